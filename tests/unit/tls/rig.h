/* TLS over a carrier in memory, whose every step the test chooses, with OpenSSL as the peer. */
#ifndef TEST_TLS_RIG_H
#define TEST_TLS_RIG_H

#include <openssl/ssl.h>

#include "weft_stream_driver.h"

#define HIGH_WATER 20000
#define MAX_QUEUED 100000
#define WIRES 3

struct wire {
	struct weft_stream carrier; /* the test lowers its `queued` */
	SSL *peer;
	bool paused;
	bool full;	/* the carrier refuses writes */
	bool finishing; /* the carrier reports the end once all that the peer wrote is taken */
	bool closed;
	bool reset;

	/* The owner's side. */
	struct weft_stream *stream;
	size_t appetite; /* how many more bytes it takes */
	bool closes_on_input;
	uint8_t input[MAX_QUEUED];
	size_t input_len;
	unsigned int opens;
	unsigned int drains;
	unsigned int ends;
	int error;
};

extern struct wire wires[WIRES];
extern SSL_CTX *rig_peers;

int rig_set_up(void **state);
int rig_tear_down(void **state);
/* A poll and a flush. */
void rig_turn(void);
/* A wire whose ClientHello is on its way. */
struct wire *rig_dial(unsigned int index);
/* The owner connects to the peer. The carrier is yet to open. */
struct wire *rig_connect(unsigned int index);
/* A poll and a flush, at the time when the first handshakes run out. */
void rig_turn_late(void);
/* A wire whose handshake is over, with nothing queued. */
struct wire *rig_open(unsigned int index);
/* All that the peer can read now. */
size_t rig_read(struct wire *wire, uint8_t *data, size_t size);

#endif
