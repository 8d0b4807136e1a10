/* A net on loopback that records what its handler is told, and plain Linux sockets to face it. */
#ifndef WEFT_TEST_STREAM_RIG_H
#define WEFT_TEST_STREAM_RIG_H

#include "unit.h"
#include "weft_stream.h"

#define RIG_ENDS 64
#define RIG_HIGH_WATER (64 << 10)
#define RIG_MAX_QUEUED (16 << 20)
/* Longer than the test may run: a wait this long passes only if something ends it. */
#define RIG_FOR_EVER (3600 * WEFT_SECOND)

/* Our end of one stream. Every stream carries the same pattern of bytes, which is checked. */
struct end {
	struct weft_stream *stream; /* NULL once it is closed */
	size_t received;
	size_t limit; /* it pauses rather than take more than this in all */
	size_t written;
	unsigned int offers;
	unsigned int drains;
	int error;
	void (*then)(struct end *end); /* runs last in `received` and `closed` */
};

/* The other end: a non-blocking socket. */
struct peer {
	int fd;
	size_t sent;
	size_t read;
	bool ended;
	int error;
};

extern struct rig {
	struct weft_net *net;
	unsigned int pollers;
	uint64_t now; /* moves only when a test moves it */
	struct end ends[RIG_ENDS];
	unsigned int opened;
	unsigned int closed;
	struct peer peers[RIG_ENDS];
	unsigned int peer_count;
} rig;

extern const struct weft_stream_handler rig_handler;

void rig_create(unsigned int pollers, unsigned int max_streams);
/* Creates a net, has it listen on a free port of `host`, and starts it. */
void rig_listen(const char *host, unsigned int pollers, unsigned int max_streams);
int rig_teardown(void **state);
struct weft_poller *rig_poller(unsigned int index);
uint64_t rig_counter(const char *name, bool drops);

/* Polls and flushes each poller once, and returns the work that they did. */
unsigned int rig_turn(void);
/* The same, with a short wait if there was none. Fails the test if it has waited too often. */
void rig_step(void);

#define RIG_UNTIL(condition) \
	while (!(condition)) \
	rig_step()

const uint8_t *rig_pattern(size_t offset);
int end_write(struct end *end, size_t len);

struct peer *peer_open(int family);
void peer_connect(struct peer *peer);
/* Connects a new peer, and waits for its stream. */
struct end *rig_accept(struct peer **peer);
/* Each does what can be done without waiting. Sending stops at `total` bytes in all. */
size_t peer_send(struct peer *peer, size_t total);
size_t peer_read(struct peer *peer);
bool peer_has_ended(struct peer *peer);
void peer_reset(struct peer *peer);

#endif
