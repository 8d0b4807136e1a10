/* Puts a capture's TCP streams together again, and finds those that switches have sent. */
#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>

#include "hosts.h"
#include "recording.h"
#include "weft_log.h"
#include "weft_of_message.h"

#define TCP_SYN 0x02
#define LAST_TYPE 35

struct segment {
	uint8_t flow[36]; /* the addresses and the ports */
	uint64_t order;
	int64_t seq; /* in the end, counted on from its flow's first */
	size_t at;
	uint32_t len;
	bool opens;
};

/* One direction of one connection. */
struct stream {
	struct weft_buffer held;
	int64_t next;
	uint64_t dpid;
	bool in_step; /* `held` starts with a message */
	bool has_dpid;
	bool has_events;
};

void channels_take(struct channels *channels, const uint8_t *ip, size_t len, uint64_t order)
{
	struct segment segment = {.order = order, .at = weft_buffer_len(&channels->payloads)};
	bool six = *ip >> 4 == 6;
	size_t start = six ? 40 : (*ip & 15) * 4;
	const uint8_t *tcp;
	size_t total;

	if (len < start + 20 || start < 20 || (!six && *ip >> 4 != 4) ||
	    ip[six ? 6 : 9] != IPPROTO_TCP || (!six && (weft_load16(ip + 6) & 0x3fff)))
		return;
	total = six ? 40 + weft_load16(ip + 4) : weft_load16(ip + 2);
	/* With segmentation offload the length may be 0. */
	if (total > start && total < len)
		len = total;
	tcp = ip + start;
	start += (size_t)(tcp[12] >> 4) * 4;
	segment.opens = tcp[13] & TCP_SYN;
	if (start > len || (start == len && !segment.opens))
		return;
	memcpy(segment.flow, tcp, 4);
	memcpy(segment.flow + 4, ip + (six ? 8 : 12), six ? 32 : 8);
	segment.seq = weft_load32(tcp + 4) + segment.opens;
	segment.len = len - start;
	weft_buffer_put(&channels->payloads, ip + start, segment.len);
	weft_buffer_put(&channels->segments, &segment, sizeof(segment));
}

static int compare(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int by_flow(const void *first, const void *second)
{
	const struct segment *a = first, *b = second;

	return memcmp(a->flow, b->flow, sizeof(a->flow)) ?: compare(a->order, b->order);
}

static int by_seq(const void *first, const void *second)
{
	const struct segment *a = first, *b = second;

	return (a->seq > b->seq) - (a->seq < b->seq) ?: compare(a->order, b->order);
}

static int by_order(const void *first, const void *second)
{
	const struct recorded *a = first, *b = second;

	return compare(a->order, b->order) ?: compare(a->at, b->at);
}

static bool is_header(const uint8_t *bytes)
{
	return weft_of_version_is_known(bytes[0]) && bytes[1] <= LAST_TYPE &&
	       weft_of_len(bytes) >= WEFT_OF_HEADER_LEN;
}

static void take_message(struct stream *stream, const uint8_t *message, uint64_t order,
			 struct recording *recording, struct options *options)
{
	enum weft_of_type type = weft_of_type(message);
	uint8_t version = weft_of_version(message);

	if (type == WEFT_OF_FEATURES_REPLY && weft_of_len(message) >= 16) {
		stream->dpid = weft_load64(message + 8);
		stream->has_dpid = true;
	}
	if (type != WEFT_OF_PACKET_IN && type != WEFT_OF_PORT_STATUS &&
	    type != WEFT_OF_FLOW_REMOVED)
		return;
	if (!options->version_given && (version == WEFT_OF_1_0 || version == WEFT_OF_1_3)) {
		options->version = version;
		options->version_given = true;
	}
	if (version != options->version) {
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "an event of OpenFlow %s is left out",
				 weft_of_version_name(version));
		return;
	}
	recording_add(recording, message, options->switches, order);
	stream->has_events = true;
}

/* After a gap, or in a capture that starts late, the next segment that starts a message counts. */
static void take_segment(struct stream *stream, const struct segment *segment, const uint8_t *bytes,
			 uint64_t order, struct recording *recording, struct options *options)
{
	struct weft_buffer *held = &stream->held;
	int64_t known = stream->in_step ? stream->next - segment->seq : -1;

	if (known >= segment->len)
		return;
	if (known < 0) {
		weft_buffer_take(held, weft_buffer_len(held));
		known = 0;
	}
	weft_buffer_put(held, bytes + known, segment->len - known);
	stream->next = segment->seq + segment->len;
	stream->in_step = true;
	while (weft_buffer_len(held) >= WEFT_OF_HEADER_LEN) {
		const uint8_t *message = weft_buffer_data(held);

		stream->in_step = is_header(message);
		if (!stream->in_step || weft_of_len(message) > weft_buffer_len(held))
			return;
		take_message(stream, message, order, recording, options);
		weft_buffer_take(held, weft_of_len(message));
	}
}

/* The events have been added as a new switch's. One that has connected before gets them instead. */
static void name_sender(const struct stream *stream, struct recording *recording, size_t first,
			struct options *options)
{
	uint64_t dpid = stream->has_dpid ? stream->dpid : options->first_dpid + options->switches;
	uint32_t sender = 0;

	while (sender < options->switches && recording->dpids[sender] != dpid)
		sender++;
	recording->dpids[sender] = dpid;
	options->switches += sender == options->switches;
	for (size_t i = first; !recording->list.failed && i < recording->count; i++)
		recording_at(recording, i)->sender = sender;
}

static void take_stream(struct segment *segments, size_t count, const uint8_t *payloads,
			struct recording *recording, struct options *options)
{
	size_t first = recording->count;
	struct stream stream = {0};
	uint64_t order = 0;

	for (size_t i = 1; i < count; i++)
		segments[i].seq =
			segments[i - 1].seq + (int32_t)(segments[i].seq - segments[i - 1].seq);
	qsort(segments, count, sizeof(*segments), by_seq);
	for (size_t i = 0; i < count; i++) {
		order = segments[i].order > order ? segments[i].order : order;
		if (segments[i].len)
			take_segment(&stream, &segments[i], payloads + segments[i].at, order,
				     recording, options);
	}
	if (stream.has_events)
		name_sender(&stream, recording, first, options);
	weft_buffer_free(&stream.held);
}

int channels_extract(struct channels *channels, struct recording *recording,
		     struct options *options, struct weft_error *err)
{
	struct segment *all = (struct segment *)weft_buffer_data(&channels->segments);
	size_t count = weft_buffer_len(&channels->segments) / sizeof(*all);
	int error = 0;

	recording->dpids = calloc(MAX_SWITCHES + 1, sizeof(*recording->dpids));
	options->switches = 0;
	if (!recording->dpids || channels->segments.failed || channels->payloads.failed)
		error = weft_fail(err, -ENOMEM, "it does not fit in memory");
	else if (count)
		qsort(all, count, sizeof(*all), by_flow);
	for (size_t from = 0, to = 1; !error && from < count; from = to++) {
		while (to < count && !(all[to].opens && all[to].seq != all[from].seq) &&
		       memcmp(all[to].flow, all[from].flow, sizeof(all->flow)) == 0)
			to++;
		take_stream(all + from, to - from, weft_buffer_data(&channels->payloads), recording,
			    options);
		if (options->switches > MAX_SWITCHES)
			error = weft_fail(err, -EINVAL, "it has more than %d switches",
					  MAX_SWITCHES);
	}
	if (!error && recording->count && !recording->list.failed)
		qsort(recording_at(recording, 0), recording->count, sizeof(struct recorded),
		      by_order);
	weft_buffer_free(&channels->segments);
	weft_buffer_free(&channels->payloads);
	return error;
}
