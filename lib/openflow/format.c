/* A rule's instructions as text. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "weft_of_message.h"

WEFT_PRINTF(3, 4) static void append(char *out, size_t size, const char *format, ...)
{
	size_t len = strlen(out);
	va_list args;

	if (len && len + 1 < size)
		out[len++] = ',';
	va_start(args, format);
	vsnprintf(out + len, size - len, format, args);
	va_end(args);
}

char *weft_of_instructions_format(const struct weft_of_instructions *all, char *out, size_t size)
{
	char actions[2048];

	if (!all->has)
		return weft_actions_format(all->apply, out, size);
	*out = '\0';
	if (all->has & WEFT_OF_HAS_METER)
		append(out, size, "meter:%u", all->meter);
	if (all->apply.count)
		append(out, size, "%s", weft_actions_format(all->apply, actions, sizeof(actions)));
	if (all->has & WEFT_OF_HAS_CLEAR)
		append(out, size, "clear_actions");
	if (all->has & WEFT_OF_HAS_WRITE)
		append(out, size, "write_actions(%s)",
		       weft_actions_format(all->write, actions, sizeof(actions)));
	if (all->has & WEFT_OF_HAS_METADATA)
		append(out, size, "write_metadata:%#" PRIx64 "/%#" PRIx64, all->metadata,
		       all->metadata_mask);
	if (all->has & WEFT_OF_HAS_GOTO)
		append(out, size, "goto_table:%u", all->goto_table);
	return out;
}
