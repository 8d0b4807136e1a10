/* Puts a table behind the wire format. */
#include <stdlib.h>

#include "../packet/frames.h"
#include "switch.h"
#include "unit.h"

static struct weft_of_scratch scratch;
static uint8_t wire[WEFT_OF_MAX_LEN];

void messages_put(struct messages *queue, const uint8_t *bytes)
{
	struct message *message = malloc(sizeof(*message) + weft_of_len(bytes));

	memcpy(message->bytes, bytes, weft_of_len(bytes));
	STAILQ_INSERT_TAIL(queue, message, entry);
}

struct message *messages_take(struct messages *queue)
{
	struct message *message = STAILQ_FIRST(queue);

	if (message)
		STAILQ_REMOVE_HEAD(queue, entry);
	return message;
}

void messages_clear(struct messages *queue)
{
	while (!STAILQ_EMPTY(queue))
		free(messages_take(queue));
}

static void send_wire(struct sim_switch *sw, int len)
{
	assert_true(len > 0);
	messages_put(&sw->out, wire);
}

static void report_removal(struct flow_table *table, const struct flow_rule *rule, uint8_t reason)
{
	struct sim_switch *sw = WEFT_CONTAINER(table, struct sim_switch, table);
	const struct weft_of_flow_removed removed = {.match = rule->fm.match,
						     .cookie = rule->fm.cookie,
						     .packets = rule->packets,
						     .bytes = rule->packets * SWITCH_PACKET_BYTES,
						     .priority = rule->fm.priority,
						     .reason = reason};

	if (sw->log && reason != WEFT_OF_REMOVED_DELETE)
		fprintf(sw->log, "    switch expires %s\n", rule_text(&rule->fm));
	send_wire(sw, weft_of_flow_removed_encode(wire, sizeof(wire), table->version, 0, &removed));
}

void switch_init(struct sim_switch *sw, uint8_t version)
{
	*sw = (struct sim_switch){
		.table = {.version = version, .now = WEFT_SECOND, .removed = report_removal}};
	STAILQ_INIT(&sw->in);
	STAILQ_INIT(&sw->out);
}

void switch_end(struct sim_switch *sw)
{
	table_clear(&sw->table);
	messages_clear(&sw->in);
	messages_clear(&sw->out);
}

static void send_packet_in(struct sim_switch *sw, const struct weft_flow *packet,
			   const struct flow_rule *rule, bool missed)
{
	const struct frame frame = frame_of(packet, (struct extras){0});
	bool by_action = rule ? rule->fm.priority || sw->table.version == WEFT_OF_1_0 : !missed;
	struct weft_of_packet_in in = {.data = frame.data,
				       .len = frame.len,
				       .total_len = frame.len,
				       .buffer_id = WEFT_OF_NO_BUFFER,
				       .in_port = be32toh(packet->in_port),
				       .reason = by_action ? WEFT_OF_REASON_ACTION
							   : WEFT_OF_REASON_NO_MATCH,
				       .cookie = rule ? rule->fm.cookie : UINT64_MAX};

	if (sw->has_buffers) {
		in.buffer_id = sw->next_buffer++ % SWITCH_BUFFERS;
		sw->buffers[in.buffer_id] = *packet;
	}
	send_wire(sw, weft_of_packet_in_encode(wire, sizeof(wire), sw->table.version, 0, &in));
}

static void run(struct sim_switch *sw, const struct weft_flow *packet, struct weft_actions actions,
		struct flow_rule *rule)
{
	struct weft_flow now = *packet;

	if (rule) {
		rule->packets++;
		rule->used = sw->table.now;
	}
	fate_run(&sw->fate, packet, actions);
	for (uint32_t i = 0; i < actions.count; i++) {
		if (weft_action_tells_controller(&actions.list[i]) ||
		    actions.list[i].type == WEFT_ACTION_GROUP)
			send_packet_in(sw, &now, rule, false);
		packet_edit(&now, &actions.list[i]);
	}
}

void switch_receive(struct sim_switch *sw, const struct weft_flow *packet)
{
	struct way way;

	table_follow(&sw->table, packet, TIE_NEWER, &way);
	if (!way.first && sw->table.version == WEFT_OF_1_0)
		send_packet_in(sw, packet, NULL, true);
	run(sw, packet, (struct weft_actions){way.actions, way.count}, way.first);
}

bool switch_trace(const struct sim_switch *sw, const struct weft_flow *packet, enum tie tie,
		  struct fate *fate)
{
	struct way way;

	table_follow(&sw->table, packet, tie, &way);
	fate->count = 0;
	fate_run(fate, packet, (struct weft_actions){way.actions, way.count});
	return way.first ? way.forwards || !way.teller : sw->table.version != WEFT_OF_1_0;
}

static struct weft_flow take_buffer(struct sim_switch *sw, uint32_t id)
{
	struct weft_flow packet;

	assert_in_range(id, 0, SWITCH_BUFFERS - 1);
	packet = sw->buffers[id];
	if (!packet.in_port)
		fail_msg("buffer %u is released twice", id);
	sw->buffers[id].in_port = 0;
	return packet;
}

static bool refuses_group(struct sim_switch *sw, const uint8_t *message,
			  struct weft_actions actions)
{
	static const uint8_t bad_out_group[] = {0, 2, 0, 9};

	for (uint32_t i = 0; i < actions.count; i++) {
		if (actions.list[i].type != WEFT_ACTION_GROUP ||
		    actions.list[i].arg != SWITCH_BAD_GROUP)
			continue;
		weft_of_error_encode(wire, sizeof(wire), sw->table.version, WEFT_OF_E_ACTION_TYPE,
				     message, weft_of_len(message));
		memcpy(wire + WEFT_OF_HEADER_LEN, bad_out_group, sizeof(bad_out_group));
		messages_put(&sw->out, wire);
		return true;
	}
	return false;
}

static void take_flow_mod(struct sim_switch *sw, const uint8_t *message)
{
	struct weft_of_flow_mod fm;
	struct weft_flow packet;
	bool fits;

	assert_int_equal(weft_of_flow_mod_decode(message, &fm, &scratch), WEFT_OF_OK);
	sw->flow_mods++;
	if (refuses_group(sw, message, fm.instructions.apply))
		return;
	if (sw->record)
		messages_put(sw->record, message);
	fits = table_modify(&sw->table, &fm);
	if (sw->log)
		fprintf(sw->log, "    switch %s %s\n", fits ? "takes" : "refuses", rule_text(&fm));
	if (!fits)
		send_wire(sw, weft_of_error_encode(wire, sizeof(wire), sw->table.version,
						   WEFT_OF_E_TABLE_FULL, message,
						   weft_of_len(message)));
	if (!fits || fm.buffer_id == WEFT_OF_NO_BUFFER || fm.command >= WEFT_OF_DELETE)
		return;
	packet = take_buffer(sw, fm.buffer_id);
	if (sw->table.version == WEFT_OF_1_0)
		run(sw, &packet, fm.instructions.apply, table_find(&sw->table, &fm));
	else
		switch_receive(sw, &packet);
}

static void take_packet_out(struct sim_switch *sw, const uint8_t *message)
{
	struct weft_of_packet_out po;
	struct weft_flow packet;
	char text[512];

	assert_int_equal(weft_of_packet_out_decode(message, &po, &scratch), WEFT_OF_OK);
	sw->packet_outs++;
	if (sw->log)
		fprintf(sw->log, "    switch sends a packet: %s\n",
			weft_actions_format(po.actions, text, sizeof(text)));
	if (po.buffer_id == WEFT_OF_NO_BUFFER) {
		weft_packet_parse(po.data, po.len, &packet);
		packet.in_port = htobe32(po.in_port);
	} else {
		packet = take_buffer(sw, po.buffer_id);
	}
	if (po.actions.count == 1 && po.actions.list[0].arg == WEFT_PORT_TABLE)
		switch_receive(sw, &packet);
	else
		run(sw, &packet, po.actions, NULL);
}

/* One part for each rule, and an empty one to end with. */
static void dump_rules(struct sim_switch *sw, uint32_t xid)
{
	uint8_t record[2048];

	for (unsigned int i = 0; i <= sw->table.count; i++) {
		struct weft_of_multipart part = {
			WEFT_OF_MULTIPART_FLOW, i < sw->table.count, {record, 0}};

		if (part.more) {
			const struct flow_rule *rule = sw->table.rules[i];

			part.body.len = weft_of_flow_stats_encode(
				record, sizeof(record), sw->table.version,
				&(struct weft_of_flow_stats){.rule = rule->fm,
							     .packets = rule->packets,
							     .bytes = rule->packets *
								      SWITCH_PACKET_BYTES});
		}
		send_wire(sw, weft_of_multipart_encode(wire, sizeof(wire), sw->table.version,
						       WEFT_OF_MULTIPART_REPLY, xid, &part));
	}
}

bool switch_step(struct sim_switch *sw)
{
	struct message *message = messages_take(&sw->in);

	if (!message)
		return false;
	if (weft_of_type(message->bytes) == WEFT_OF_FLOW_MOD)
		take_flow_mod(sw, message->bytes);
	else if (weft_of_type(message->bytes) == WEFT_OF_PACKET_OUT)
		take_packet_out(sw, message->bytes);
	else if (weft_of_type(message->bytes) == WEFT_OF_MULTIPART_REQUEST)
		dump_rules(sw, weft_of_xid(message->bytes));
	free(message);
	return true;
}
