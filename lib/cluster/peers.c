/*
 * The connections between instances. A note has its whole length (4), its type (1), an id (8), a
 * datapath id (8) and a body, all big-endian. Notes of unknown types are passed over.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>

#include "migration.h"

#define PROTOCOL_VERSION 1
#define HEADER_LEN 21
#define LONGEST_NOTE (1U << 30)
#define LONGEST_HELLO 1024
#define MAX_CONNECTIONS 512
#define HIGH_WATER (1 << 20)
#define WRITE_LEN 65536
/* A buffer that one large state has grown is not kept. */
#define KEPT_SIZE (1 << 20)

struct weft_buffer *peer_begin_note(struct peer *peer, enum note_type type, uint64_t id,
				    uint64_t dpid)
{
	peer->note_start = weft_buffer_len(&peer->out);
	weft_buffer_put_number(&peer->out, 0, sizeof(uint32_t));
	weft_buffer_put_number(&peer->out, type, 1);
	weft_buffer_put_number(&peer->out, id, sizeof(id));
	weft_buffer_put_number(&peer->out, dpid, sizeof(dpid));
	return &peer->out;
}

void peer_end_note(struct peer *peer)
{
	size_t len = weft_buffer_len(&peer->out) - peer->note_start;

	peer->out.failed |= len > LONGEST_NOTE;
	if (!peer->out.failed)
		weft_store32(weft_buffer_data(&peer->out) + peer->note_start, len);
}

static struct peer *add_peer(void)
{
	struct peer *peer = calloc(1, sizeof(*peer));
	struct weft_buffer *hello;

	if (!peer)
		return NULL;
	peer->since = weft_now();
	LIST_INSERT_HEAD(&migration.peers, peer, entry);
	hello = peer_begin_note(peer, NOTE_HELLO, 0, 0);
	weft_buffer_put_number(hello, PROTOCOL_VERSION, 1);
	weft_buffer_put_field(hello, migration.address, strlen(migration.address));
	peer_end_note(peer);
	return peer;
}

/* Those that wait for it are told by the next peers_poll(). */
static void lose(struct peer *peer, int error)
{
	if (peer->stream)
		weft_stream_abort(peer->stream);
	peer->stream = NULL;
	peer->error = error;
}

static void refuse(struct peer *peer, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "link with the instance at %s closed: %s", peer->uri,
			 why);
	lose(peer, -EPROTO);
}

static void take_hello(struct peer *peer, struct note *note)
{
	uint8_t version = weft_cursor_u8(&note->body);
	struct weft_cursor address = weft_cursor_field(&note->body);

	if (note->type != NOTE_HELLO || note->body.overrun || !address.left ||
	    address.left >= URI_LEN) {
		refuse(peer, "it does not speak Weft's protocol of migration");
	} else if (version < PROTOCOL_VERSION) {
		refuse(peer, "its protocol of migration is too old");
	} else if (!peer->ours) {
		snprintf(peer->uri, sizeof(peer->uri), "%.*s", (int)address.left, address.at);
	} else if (strlen(peer->uri) != address.left ||
		   memcmp(peer->uri, address.at, address.left) != 0) {
		refuse(peer, "it advertises another address; name it by that one");
	}
	peer->greeted = true;
}

static void take_note(struct peer *peer, struct weft_cursor in)
{
	struct note note;

	weft_cursor_u32(&in);
	note.type = weft_cursor_u8(&in);
	note.id = weft_cursor_u64(&in);
	note.dpid = weft_cursor_u64(&in);
	note.body = in;
	if (!peer->greeted)
		take_hello(peer, &note);
	else if (note.type == NOTE_ASK || note.type == NOTE_TELL)
		census_take_note(peer, &note);
	else
		handover_take_note(peer, &note);
}

static void shrink(struct weft_buffer *buffer)
{
	if (!weft_buffer_len(buffer) && buffer->size > KEPT_SIZE && !buffer->failed)
		weft_buffer_free(buffer);
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct peer *peer = stream->user;
	struct weft_buffer *in = &peer->in;

	weft_buffer_put(in, data, len);
	if (in->failed)
		lose(peer, -ENOMEM);
	while (peer->stream && weft_buffer_len(in) >= sizeof(uint32_t)) {
		uint32_t whole = weft_load32(weft_buffer_data(in));

		if (whole < HEADER_LEN || whole > (peer->greeted ? LONGEST_NOTE : LONGEST_HELLO))
			refuse(peer, "it does not speak Weft's protocol of migration");
		if (!peer->stream || weft_buffer_len(in) < whole)
			break;
		take_note(peer, weft_cursor_over(weft_buffer_data(in), whole));
		weft_buffer_take(in, whole);
	}
	shrink(in);
	return len;
}

static void opened(struct weft_stream *stream)
{
	struct peer *peer = stream->user ? stream->user : add_peer();

	if (!peer) {
		weft_stream_abort(stream);
		return;
	}
	if (!stream->user)
		weft_stream_peer(stream, peer->uri);
	stream->user = peer;
	peer->stream = stream;
	peer->open = true;
}

static void drained(struct weft_stream *stream WEFT_UNUSED)
{
}

static void closed(struct weft_stream *stream, int error)
{
	struct peer *peer = stream->user;

	peer->stream = NULL;
	peer->error = error ? error : -ECONNRESET;
}

static const struct weft_stream_handler handler = {opened, received, drained, closed, NULL};

struct peer *peer_reach(const char *uri, struct weft_error *err)
{
	struct weft_target *target;
	struct peer *peer;

	LIST_FOREACH(peer, &migration.peers, entry)
		if (peer->ours && peer->stream && strcmp(peer->uri, uri) == 0)
			return peer;
	target = weft_net_target(migration.net, uri, err);
	if (!target)
		return NULL;
	peer = add_peer();
	if (!peer) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	peer->ours = true;
	snprintf(peer->uri, sizeof(peer->uri), "%s", uri);
	peer->stream = weft_poller_connect(migration.poller, target, &handler, peer);
	peer->error = -EMFILE;
	return peer;
}

static void free_peer(struct peer *peer)
{
	LIST_REMOVE(peer, entry);
	weft_buffer_free(&peer->in);
	weft_buffer_free(&peer->out);
	free(peer);
}

unsigned int peers_poll(uint64_t now)
{
	unsigned int work = weft_poller_poll(migration.poller, now);

	for (struct peer *peer = LIST_FIRST(&migration.peers), *next; peer; peer = next) {
		next = LIST_NEXT(peer, entry);
		if (peer->stream && !peer->greeted &&
		    now > peer->since + migration.settings.timeout)
			lose(peer, -ETIMEDOUT);
		/* One that no longer reads would have questions pile up. */
		if (peer->stream &&
		    (peer->out.failed || weft_buffer_len(&peer->out) > 2UL * LONGEST_NOTE))
			lose(peer, -ENOMEM);
		if (peer->stream)
			continue;
		handovers_lose_peer(peer);
		census_lose_peer(peer);
		free_peer(peer);
	}
	return work;
}

void peers_flush(uint64_t now)
{
	struct peer *peer;

	LIST_FOREACH(peer, &migration.peers, entry) {
		while (peer->stream && peer->open && !peer->out.failed &&
		       weft_buffer_len(&peer->out) && peer->stream->queued <= HIGH_WATER) {
			size_t len = RTE_MIN(weft_buffer_len(&peer->out), (size_t)WRITE_LEN);

			if (weft_stream_write(peer->stream, weft_buffer_data(&peer->out), len))
				break;
			weft_buffer_take(&peer->out, len);
		}
		shrink(&peer->out);
	}
	weft_poller_flush(migration.poller, now);
}

static void log_tls_fault(struct weft_poller *poller WEFT_UNUSED, const char *peer, const char *why)
{
	WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "link with the instance at %s closed: %s", peer, why);
}

int peers_start(struct weft_error *err)
{
	const struct settings *settings = &migration.settings;
	const struct weft_net_params params = {.pollers = 1,
					       .max_streams = MAX_CONNECTIONS,
					       .max_half_open = MAX_CONNECTIONS / 2,
					       .high_water = HIGH_WATER,
					       .max_queued = 2UL * HIGH_WATER,
					       .handshake_timeout = settings->timeout,
					       .tls = settings->tls,
					       .tls_fault = log_tls_fault};

	migration.net = weft_net_create(&params, err);
	if (!migration.net || weft_net_listen(migration.net, settings->listen, &handler, err) ||
	    weft_net_start(migration.net, err))
		return weft_fail_within(err, -EINVAL, "migration.listen");
	migration.poller = weft_net_poller(migration.net, 0, NULL);
	migration.address = settings->advertise ?: weft_net_listener(migration.net, 0);
	return 0;
}

void peers_stop(void)
{
	if (migration.net)
		weft_net_destroy(migration.net);
	for (struct peer *peer = LIST_FIRST(&migration.peers), *next; peer; peer = next) {
		next = LIST_NEXT(peer, entry);
		free_peer(peer);
	}
}
