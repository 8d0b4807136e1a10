/* The ZeroMQ socket to which Backends connect. */
#include <errno.h>

#include <zmq.h>

#include "backend.h"
#include "weft_file.h"

#define BURST 256
/* Messages that may wait for one Backend, or from it. */
#define HIGH_WATER 4096
#define LONGEST_FRAME (128 * 1024L)

static void *context;
static void *router;
static int descriptor = -1;

static int set(int option, int value)
{
	return zmq_setsockopt(router, option, &value, sizeof(value));
}

static int bind_to(const char *endpoint, char bound[URI_LEN])
{
	const int64_t longest = LONGEST_FRAME;
	size_t descriptor_len = sizeof(descriptor);
	size_t bound_len = URI_LEN;

	/* ZeroMQ would remove whatever has the path. */
	if (strncmp(endpoint, "ipc://", 6) == 0 && weft_file_blocks_socket(endpoint + 6))
		return EADDRINUSE;
	context = zmq_ctx_new();
	router = context ? zmq_socket(context, ZMQ_ROUTER) : NULL;
	if (!router || set(ZMQ_ROUTER_MANDATORY, 1) || set(ZMQ_ROUTER_HANDOVER, 1) ||
	    set(ZMQ_SNDHWM, HIGH_WATER) || set(ZMQ_RCVHWM, HIGH_WATER) || set(ZMQ_LINGER, 0) ||
	    set(ZMQ_IPV6, strchr(endpoint, '[') != NULL) ||
	    zmq_setsockopt(router, ZMQ_MAXMSGSIZE, &longest, sizeof(longest)) ||
	    zmq_bind(router, endpoint) ||
	    zmq_getsockopt(router, ZMQ_LAST_ENDPOINT, bound, &bound_len) ||
	    zmq_getsockopt(router, ZMQ_FD, &descriptor, &descriptor_len))
		return errno;
	return 0;
}

int router_start(struct weft_error *err)
{
	const char *endpoint = proxy.params->backends;
	char bound[URI_LEN] = "";
	int error = endpoint ? bind_to(endpoint, bound) : 0;

	if (error)
		return weft_fail(err, -EINVAL, "--backends: cannot bind %s: %s", endpoint,
				 zmq_strerror(error));
	if (endpoint)
		weft_log(WEFT_LOG_NOTICE, "Backends connect to %s", bound);
	return 0;
}

void router_stop(void)
{
	if (router)
		zmq_close(router);
	if (context)
		zmq_ctx_term(context);
}

int router_fd(void)
{
	return backends_jammed() ? -1 : descriptor;
}

int router_send(const struct outlet *outlet, const uint8_t *frame, size_t len)
{
	/* Once the first frame has been taken, so are the others. */
	if (zmq_send(router, outlet->identity, outlet->identity_len, ZMQ_SNDMORE | ZMQ_DONTWAIT) <
	    0)
		return errno == EHOSTUNREACH ? -EHOSTUNREACH : -EAGAIN;
	if (outlet->delimited)
		zmq_send(router, "", 0, ZMQ_SNDMORE);
	zmq_send(router, frame, len, 0);
	return 0;
}

static bool next_frame(zmq_msg_t *frame)
{
	return zmq_msg_more(frame) && zmq_msg_recv(frame, router, 0) >= 0;
}

/* From a message's first frame, which is its sender's identity. */
static void take(zmq_msg_t *frame)
{
	struct outlet outlet = {.identity_len = zmq_msg_size(frame)};
	bool whole = true;

	memcpy(outlet.identity, zmq_msg_data(frame), outlet.identity_len);
	while (next_frame(frame) && !zmq_msg_size(frame) && zmq_msg_more(frame))
		outlet.delimited = true;
	while (next_frame(frame))
		whole = false;
	outlet_note_version(&outlet, zmq_msg_size(frame) ? *(uint8_t *)zmq_msg_data(frame) : 0);
	backend_take(&outlet, zmq_msg_data(frame), whole ? zmq_msg_size(frame) : 0);
}

unsigned int router_poll(void)
{
	unsigned int taken = 0;
	zmq_msg_t frame;

	if (!router || backends_jammed())
		return 0;
	zmq_msg_init(&frame);
	for (; taken < BURST && zmq_msg_recv(&frame, router, ZMQ_DONTWAIT) >= 0; taken++)
		take(&frame);
	zmq_msg_close(&frame);
	return taken;
}
