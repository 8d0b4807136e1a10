/* Hoses. One is freed only between polls, so any handler may close any of them. */
#include <stdlib.h>

#include "proxy.h"

/* What an idle hose may keep of its buffer. */
#define KEPT_SIZE 4096

static LIST_HEAD(, hose) all;
/* Those that wait, have ended, or are closed. */
static TAILQ_HEAD(due_list, hose) due = TAILQ_HEAD_INITIALIZER(due);

static void make_due(struct hose *hose)
{
	if (!hose->listed)
		TAILQ_INSERT_TAIL(&due, hose, due_entry);
	hose->listed = true;
}

void hose_fail(struct hose *hose, const char *why)
{
	if (hose->stream)
		weft_stream_abort(hose->stream);
	hose->stream = NULL;
	hose->fault = hose->fault ?: why;
	make_due(hose);
}

void hose_close(struct hose *hose)
{
	if (!hose)
		return;
	if (hose->stream)
		weft_stream_close(hose->stream);
	hose->stream = NULL;
	hose->closed = true;
	make_due(hose);
}

void hose_write(struct hose *hose, const void *data, size_t len)
{
	if (!hose->stream || weft_stream_write(hose->stream, data, len) == 0)
		return;
	count(DROP_NOT_READING);
	hose_fail(hose, "it does not read what it is sent");
}

/* Returns how many bytes are done with. */
static size_t offer(struct hose *hose, const uint8_t *data, size_t len)
{
	const struct hose_kind *kind = hose->kind;
	size_t at = 0;

	while (!hose->closed && len - at >= kind->header_len) {
		size_t whole = kind->measure(data + at);

		if (whole < kind->header_len) {
			count(DROP_MALFORMED);
			hose_fail(hose, "a message is shorter than its header");
			return len;
		}
		if (whole > len - at)
			break;
		if (!kind->take(hose, data + at)) {
			hose->waiting_since = hose->waiting_since ?: proxy.now;
			make_due(hose);
			break;
		}
		hose->waiting_since = 0;
		at += whole;
	}
	return at;
}

static void offer_kept(struct hose *hose)
{
	struct weft_buffer *in = &hose->in;

	weft_buffer_take(in, offer(hose, weft_buffer_data(in), weft_buffer_len(in)));
	if (!weft_buffer_len(in) && in->size > KEPT_SIZE)
		weft_buffer_free(in);
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct hose *hose = stream->user;
	bool in_place = !weft_buffer_len(&hose->in);
	size_t done;

	if (hose->waiting_since)
		return 0;
	done = in_place ? offer(hose, data, len) : 0;
	if (done < len)
		weft_buffer_put(&hose->in, data + done, len - done);
	if (hose->in.failed)
		hose_fail(hose, "the proxy is out of memory");
	else if (!in_place)
		offer_kept(hose);
	return len;
}

static void drained(struct weft_stream *stream WEFT_UNUSED)
{
}

static void closed(struct weft_stream *stream, int error)
{
	struct hose *hose = stream->user;

	hose->stream = NULL;
	if (error)
		hose->fault = strerrordesc_np(-error);
	make_due(hose);
}

static void connected(struct weft_stream *stream)
{
	struct hose *hose = stream->user;

	hose->open = true;
	if (hose->kind->opened)
		hose->kind->opened(hose);
}

struct weft_stream_handler hose_handler(void (*opened)(struct weft_stream *stream))
{
	return (struct weft_stream_handler){opened, received, drained, closed, NULL};
}

static struct hose *create(const struct hose_kind *kind, void *user)
{
	struct hose *hose = calloc(1, sizeof(*hose));

	if (!hose)
		return NULL;
	hose->kind = kind;
	hose->user = user;
	LIST_INSERT_HEAD(&all, hose, entry);
	return hose;
}

static void destroy(struct hose *hose)
{
	LIST_REMOVE(hose, entry);
	weft_buffer_free(&hose->in);
	free(hose);
}

struct hose *hose_adopt(struct weft_stream *stream, const struct hose_kind *kind, void *user)
{
	struct hose *hose = user ? create(kind, user) : NULL;

	if (!hose) {
		count(DROP_NO_ROOM);
		weft_stream_abort(stream);
		return NULL;
	}
	hose->stream = stream;
	hose->open = true;
	stream->user = hose;
	return hose;
}

struct hose *hose_dial(struct weft_target *target, const struct hose_kind *kind, void *user)
{
	static const struct weft_stream_handler handler = {connected, received, drained, closed,
							   NULL};
	struct hose *hose = create(kind, user);

	if (hose)
		hose->stream = weft_poller_connect(proxy.poller, target, &handler, hose);
	if (hose && hose->stream)
		return hose;
	count(DROP_NO_ROOM);
	if (hose)
		destroy(hose);
	return NULL;
}

static void retry(struct hose *hose)
{
	if (hose->waiting_since)
		offer_kept(hose);
	if (hose->closed || hose->waiting_since)
		return;
	if (hose->stream) {
		weft_stream_resume(hose->stream);
		return;
	}
	hose_close(hose);
	hose->kind->gone(hose->user, hose->fault);
}

bool hoses_retry(void)
{
	struct due_list turn = TAILQ_HEAD_INITIALIZER(turn);
	struct hose *hose;

	TAILQ_CONCAT(&turn, &due, due_entry);
	while ((hose = TAILQ_FIRST(&turn))) {
		TAILQ_REMOVE(&turn, hose, due_entry);
		hose->listed = false;
		if (hose->closed)
			destroy(hose);
		else
			retry(hose);
	}
	return !TAILQ_EMPTY(&due);
}

void hoses_free(void)
{
	for (struct hose *hose = LIST_FIRST(&all), *next; hose; hose = next) {
		next = LIST_NEXT(hose, entry);
		destroy(hose);
	}
	TAILQ_INIT(&due);
}
