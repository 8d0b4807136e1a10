/* How commands stand to the packets that switches hold. */
#include "weft_command.h"

bool weft_rule_is_miss(const struct weft_of_flow_mod *fm)
{
	static const struct weft_flow any;

	return !fm->priority && weft_rule_only_asks(&fm->instructions) && !fm->opaque_fields.len &&
	       memcmp(&fm->match.mask, &any, sizeof(any)) == 0;
}

bool weft_command_releases(const struct weft_command *command)
{
	const struct weft_of_packet_out *po = command->po;

	if (command->fm)
		return command->fm->command < WEFT_OF_DELETE && !command->buffer_spoken_for &&
		       command->fm->buffer_id != WEFT_OF_NO_BUFFER;
	/* A packet of the module's own making comes from the controller, or from no port. */
	return po && (po->buffer_id != WEFT_OF_NO_BUFFER ||
		      (po->in_port != 0 && po->in_port < WEFT_PORT_MAX));
}

struct weft_command weft_command_unbuffer(const struct weft_command *command,
					  const struct weft_of_packet_in *in,
					  struct weft_of_flow_mod *fm,
					  struct weft_of_packet_out *po)
{
	struct weft_command changed = {.dpid = command->dpid, .author = command->author};

	if (command->fm) {
		*fm = command->written ? *command->written : *command->fm;
		fm->buffer_id = WEFT_OF_NO_BUFFER;
		changed.fm = fm;
	} else {
		*po = *command->po;
		po->buffer_id = WEFT_OF_NO_BUFFER;
		po->data = in->data;
		po->len = in->len;
		changed.po = po;
	}
	return changed;
}
