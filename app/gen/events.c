/* Sends PACKET_INs: probes, then an announcement of each host, then traffic. */
#include <rte_common.h>

#include "gen.h"

#define BUFFER_ID_AT 8

static inline bool write_packet_in(struct gen_switch *sw, const struct packet_in *in, uint32_t id)
{
	struct gen *gen = sw->gen;
	size_t head_len = gen->hosts.head_len;
	uint8_t *out = weft_stream_reserve(sw->stream, head_len + FRAME_LEN);

	if (WEFT_UNLIKELY(!out)) {
		gen->starved = true;
		return false;
	}
	memcpy(out, in->head, HEAD_ROOM);
	weft_store32(out + BUFFER_ID_AT, gen->options.unbuffered ? WEFT_OF_NO_BUFFER : id);
	frame_write(out + head_len, in->frame, sw->number, id);
	weft_stream_commit(sw->stream, head_len + FRAME_LEN);
	return true;
}

static uint32_t in_flight(const struct gen_switch *sw)
{
	return sw->slots_used - sw->free_count;
}

/* Slots come into use only as they are needed, so a wide window that is not filled costs nothing.
 */
static void add_slot(struct gen_switch *sw)
{
	uint32_t slot = sw->slots_used++;

	sw->events[slot] = (struct event){.id = slot, .lost_id = WEFT_OF_NO_BUFFER};
	sw->free_slots[sw->free_count++] = slot;
}

/* Sends `in` as the next host's event. The window must have room. */
static inline struct event *start_event(struct gen_switch *sw, const struct packet_in *in)
{
	const struct gen *gen = sw->gen;
	struct event *event;
	uint32_t id;

	if (WEFT_UNLIKELY(!sw->free_count))
		add_slot(sw);
	event = &sw->events[sw->free_slots[sw->free_count - 1]];
	id = (event->id + gen->slot_mask + 1) & ID_MASK;
	if (!write_packet_in(sw, in, id))
		return NULL;
	if (WEFT_UNLIKELY(id < event->id))
		sw->ids_wrapped = true;
	sw->free_count--;
	event->id = id;
	event->host = sw->next_host++;
	event->sent_at = gen->now;
	return event;
}

static void become_ready(struct gen_switch *sw)
{
	sw->state = SWITCH_READY;
	sw->next_host = 0;
	sw->gen->ready++;
}

/* A controller that ignores announcements would otherwise cost a timeout for each window of them.
 */
static void skip_learning(struct gen_switch *sw)
{
	sw->gen->counts.unlearned += sw->gen->hosts.count - sw->next_host;
	sw->next_host = sw->gen->hosts.count;
	sw->state = SWITCH_LEARNING;
}

static void send_announcements(struct gen_switch *sw)
{
	const struct gen *gen = sw->gen;

	while (sw->next_host < gen->hosts.count && in_flight(sw) < gen->options.in_flight) {
		struct packet_in in;
		struct event *event;

		hosts_announcement(&gen->hosts, sw->number, sw->next_host, &in);
		event = start_event(sw, &in);
		if (!event)
			return;
		event->kind = EVENT_LEARNING;
	}
	if (!in_flight(sw))
		become_ready(sw);
}

uint64_t events_due(const struct gen *gen)
{
	unsigned __int128 elapsed = gen->now - gen->traffic_since;

	return RTE_MIN((uint64_t)(elapsed * gen->options.rate / WEFT_SECOND) + 1,
		       gen->options.count);
}

uint64_t events_due_at(const struct gen *gen, uint64_t index)
{
	return gen->traffic_since + (uint64_t)(index * ((double)WEFT_SECOND / gen->options.rate));
}

/* The switches take turns, so this is how many of the first `total` events are this one's. */
static uint64_t share_of(const struct gen_switch *sw, uint64_t total)
{
	uint64_t switches = sw->gen->options.switches;

	return (total + switches - 1 - sw->number) / switches;
}

static void send_traffic(struct gen_switch *sw)
{
	struct gen *gen = sw->gen;
	const struct options *options = &gen->options;
	uint64_t allowed = share_of(sw, options->rate ? gen->scheduled : options->count);
	uint64_t end = RTE_MIN(allowed, sw->sent + options->in_flight - in_flight(sw));
	uint64_t sent = sw->sent;

	for (; sent < end; sent++) {
		const struct packet_in *in = &gen->hosts.traffic[sw->next_host];
		struct event *event = start_event(sw, in);

		if (!event)
			break;
		event->kind = EVENT_TRAFFIC;
		event->due_at = options->rate
					? events_due_at(gen, sent * options->switches + sw->number)
					: gen->now;
		if (sw->next_host == gen->hosts.count)
			sw->next_host = 0;
	}
	gen->counts.sent += sent - sw->sent;
	sw->sent = sent;
}

void events_send(struct gen_switch *sw)
{
	if (!sw->stream || sw->gen->options.silent || sw->gen->recording.count)
		return;
	if (gen_is_sending(sw->gen))
		send_traffic(sw);
	else if (sw->state == SWITCH_LEARNING)
		send_announcements(sw);
}

/* Controllers ignore PACKET_INs until their own handshake is over, and nothing else tells when. */
void events_probe(struct gen_switch *sw)
{
	const struct gen *gen = sw->gen;
	struct packet_in in;

	if (!sw->stream || sw->state != SWITCH_PROBING)
		return;
	if (gen->options.silent || gen->recording.count) {
		become_ready(sw);
		return;
	}
	if (gen->now - sw->probing_since > gen->options.timeout) {
		skip_learning(sw);
		events_send(sw);
		return;
	}
	hosts_announcement(&gen->hosts, sw->number, 0, &in);
	if (write_packet_in(sw, &in, ID_PROBE | sw->probes))
		sw->probes++;
}

void events_expire(struct gen_switch *sw, uint64_t time)
{
	for (struct event *event = sw->events; event < sw->events + sw->slots_used; event++) {
		if (event->kind == EVENT_NONE || event->sent_at >= time)
			continue;
		if (event->kind == EVENT_TRAFFIC) {
			sw->gen->counts.lost++;
		} else {
			sw->gen->counts.unlearned++;
			skip_learning(sw);
		}
		event->lost_id = event->id;
		event_free(sw, event);
	}
}
