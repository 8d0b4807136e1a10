/* A message that a module wants a switch to get. */
#ifndef WEFT_COMMAND_H
#define WEFT_COMMAND_H

#include "weft_of_message.h"

/* The author of a command that Weft itself adds. */
#define WEFT_NO_MODULE UINT8_MAX

/* Who wrote a command, and so who hears of an error in it. */
struct weft_author {
	uint32_t xid;
	uint32_t address; /* the link's own name for the sender */
	uint8_t module;	  /* index in the specification */
};

struct weft_command {
	/* The message as its author wrote it; NULL if it has to be encoded from what is below. */
	const uint8_t *wire;
	/* At most one is set, and neither for another type or a message that was not decoded. */
	const struct weft_of_flow_mod *fm;
	const struct weft_of_packet_out *po;
	/* If `fm` has been put into the switch's terms: the rule as its author wrote it. */
	const struct weft_of_flow_mod *written;
	uint64_t dpid;
	struct weft_author author;
	bool buffer_spoken_for; /* the buffer that `fm` names is its transaction's to release */
};

/* How a command that is not a verdict on a packet came about. */
enum weft_origin {
	WEFT_ORIGIN_AHEAD,  /* in answer to no packet */
	WEFT_ORIGIN_BESIDE, /* in answer to a packet, and about something else */
	WEFT_ORIGIN_LATE,   /* in answer to a packet whose transaction has ended */
};

/* Whether all that a rule does is to send packets to the controller. */
bool weft_rule_only_asks(const struct weft_of_instructions *does);
/* Whether it is a table-miss rule, which asks for packets and says nothing about them. */
bool weft_rule_is_miss(const struct weft_of_flow_mod *fm);

/* Whether the command puts a packet that came from the network back into the switch. */
bool weft_command_releases(const struct weft_command *command);

static inline bool weft_command_names_buffer(const struct weft_command *command, uint32_t buffer_id)
{
	if (buffer_id == WEFT_OF_NO_BUFFER)
		return false;
	if (command->fm)
		return command->fm->buffer_id == buffer_id && command->fm->command < WEFT_OF_DELETE;
	return command->po && command->po->buffer_id == buffer_id;
}

/* The same command, but leaving the buffer of `in` alone. It is built in `fm` or `po`. */
struct weft_command weft_command_unbuffer(const struct weft_command *command,
					  const struct weft_of_packet_in *in,
					  struct weft_of_flow_mod *fm,
					  struct weft_of_packet_out *po);

#endif
