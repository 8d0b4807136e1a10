/* Filters and packets, from and to the text that operators use. */
#include <inttypes.h>

#include "inspect.h"
#include "weft_text.h"

int terms_read(struct terms *terms, const char *text, struct weft_error *err)
{
	static const char dpid[] = "dpid=";
	char copy[1024];
	char *rest = copy;
	char *term;

	*terms = (struct terms){0};
	snprintf(copy, sizeof(copy), "%s", text);
	while ((term = strsep(&rest, ", "))) {
		bool names_switch = strncmp(term, dpid, strlen(dpid)) == 0;

		terms->has_dpid |= names_switch;
		if (names_switch ? weft_text_dpid(term + strlen(dpid), &terms->dpid, err)
				 : *term && weft_match_add_term(&terms->match, term, err))
			return -EINVAL;
	}
	return 0;
}

json_t *json_of_dpid(uint64_t dpid)
{
	return json_sprintf("0x%016" PRIx64, dpid);
}

json_t *json_of_match(const struct weft_match *match)
{
	char text[1024];

	return json_string(weft_match_format(match, text, sizeof(text)));
}
