/* A stream that is read message by message, by an owner that may make a message wait. */
#ifndef WEFT_PROXY_HOSE_H
#define WEFT_PROXY_HOSE_H

#include <sys/queue.h>

#include "weft_buffer.h"
#include "weft_stream.h"

/* Past this, whoever feeds a hose is made to wait. */
#define HOSE_HIGH_WATER (256 * 1024UL)
#define HOSE_MAX_QUEUED (64UL << 20)

struct hose;

struct hose_kind {
	size_t header_len;
	size_t (*measure)(const uint8_t *header);
	void (*opened)(struct hose *hose); /* of one that was dialled; may be NULL */
	/* Returns false to be offered the message again in a later turn. */
	bool (*take)(struct hose *hose, const uint8_t *message);
	/* After its last message. `why` is NULL for an orderly end. The hose is closed by then. */
	void (*gone)(void *user, const char *why);
};

struct hose {
	const struct hose_kind *kind;
	void *user;
	struct weft_stream *stream; /* NULL once the connection has ended */
	struct weft_buffer in;
	const char *fault;
	uint64_t waiting_since; /* when the first message of `in` was first left, or 0 */
	bool open;
	bool closed;
	bool listed;
	LIST_ENTRY(hose) entry; /* among all */
	TAILQ_ENTRY(hose) due_entry;
};

/* For a listener, whose `opened` calls hose_adopt(). */
struct weft_stream_handler hose_handler(void (*opened)(struct weft_stream *stream));
/* These return NULL if there is no room, and the first has then reset the stream. */
struct hose *hose_adopt(struct weft_stream *stream, const struct hose_kind *kind, void *user);
struct hose *hose_dial(struct weft_target *target, const struct hose_kind *kind, void *user);

/* A failure ends the hose in a later turn, so this calls nobody. */
void hose_write(struct hose *hose, const void *data, size_t len);
void hose_fail(struct hose *hose, const char *why);
/* Sends what is queued, and calls the owner no more. Takes NULL. */
void hose_close(struct hose *hose);

static inline size_t hose_queued(const struct hose *hose)
{
	return hose->stream ? hose->stream->queued : 0;
}

static inline bool hose_is_full(const struct hose *hose)
{
	return hose_queued(hose) > HOSE_HIGH_WATER;
}

/* Offers the messages that wait, and frees what is closed. Returns whether any still waits. */
bool hoses_retry(void);
/* After the net has been destroyed. */
void hoses_free(void);

#endif
