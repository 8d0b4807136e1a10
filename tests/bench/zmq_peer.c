/*
 * For tools/bench: the two ends of a bare ZeroMQ exchange, and of a bare stream, with NetIDE's
 * messages. doc/tcp-link.md describes the workloads.
 *
 *   zmq-peer core SECONDS       a ROUTER that sends PACKET_INs, and checks their answers' order
 *   zmq-peer backend ENDPOINT   a DEALER that answers each with a FLOW_MOD and a FENCE, for weftd
 * too zmq-peer sink SECONDS       a ROUTER that counts FLOW_MODs zmq-peer source ENDPOINT    a
 * DEALER that sends them
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <zmq.h>

#include "link.h"
#include "weft_netide.h"

#define HIGH_WATER 65536 /* as weftd's */
#define IN_FLIGHT 256	 /* on each switch, as the workloads tell weft-gen */
#define WARMUP 0.25	 /* of the measured time, and before it */
#define BETWEEN_LOOKS 1024
#define IDENTITY "bench"
#define ID 1
#define ROOM 2048

static void *peer;
static bool is_router;
static uint8_t inbound[ROOM];
static uint8_t outbound[ROOM];
static uint8_t *const payload = outbound + WEFT_NETIDE_HEADER_LEN;
static uint64_t errors;

static void must(bool done, const char *what)
{
	if (done)
		return;
	fprintf(stderr, "zmq-peer: cannot %s: %s\n", what, zmq_strerror(zmq_errno()));
	exit(EXIT_FAILURE);
}

static void open_socket(const char *endpoint)
{
	char bound[256] = "";

	is_router = !endpoint;
	peer = zmq_socket(zmq_ctx_new(), is_router ? ZMQ_ROUTER : ZMQ_DEALER);
	zmq_setsockopt(peer, ZMQ_SNDHWM, &(int){HIGH_WATER}, sizeof(int));
	zmq_setsockopt(peer, ZMQ_RCVHWM, &(int){HIGH_WATER}, sizeof(int));
	if (endpoint) {
		zmq_setsockopt(peer, ZMQ_ROUTING_ID, IDENTITY, strlen(IDENTITY));
		must(zmq_connect(peer, endpoint) == 0, "connect");
		return;
	}
	must(zmq_bind(peer, "tcp://127.0.0.1:*") == 0, "bind");
	zmq_getsockopt(peer, ZMQ_LAST_ENDPOINT, bound, &(size_t){sizeof(bound)});
	fprintf(stderr, "bound to %s\n", bound);
}

/* Its payload is in `payload`. */
static void put(uint8_t type, int len, uint32_t nxid, uint32_t module, uint64_t dpid)
{
	weft_netide_write_header(outbound, &(struct weft_netide_msg){.version = WEFT_NETIDE_1_4,
								     .type = type,
								     .len = len,
								     .nxid = nxid,
								     .module_id = module,
								     .dpid = dpid});
	if (is_router)
		zmq_send(peer, IDENTITY, strlen(IDENTITY), ZMQ_SNDMORE);
	must(len >= 0 && zmq_send(peer, outbound, WEFT_NETIDE_HEADER_LEN + len, 0) > 0, "send");
}

static struct weft_netide_msg get(void)
{
	struct weft_netide_msg msg = {0};
	int len;

	if (is_router)
		zmq_recv(peer, inbound, ROOM, 0);
	len = zmq_recv(peer, inbound, ROOM, 0);
	must(len > 0 && len <= ROOM && !weft_netide_decode(inbound, len, &msg), "read a message");
	return msg;
}

/* Calls `step` until the time is over, and prints how often it did after the warm-up. */
static void measure(void (*step)(void), double duration)
{
	double start = 0;
	uint64_t count = 0;

	for (int round = 0; round < 2; round++) {
		start = seconds();
		for (count = 0; seconds() - start < (round ? duration : duration * WARMUP);
		     count += BETWEEN_LOOKS)
			for (unsigned int i = 0; i < BETWEEN_LOOKS; i++)
				step();
	}
	printf("{\"count\": %" PRIu64 ", \"seconds\": %f, \"errors\": %" PRIu64 "}\n", count,
	       seconds() - start, errors);
}

static struct hosts hosts;
static uint32_t asked;
static uint32_t answered;

static void ask(void)
{
	const struct packet_in *in = &hosts.traffic[++asked % HOSTS];
	unsigned int number = asked / IN_FLIGHT % SWITCHES;

	memcpy(payload, in->head, HEAD_ROOM);
	weft_store32(payload + WEFT_OF_HEADER_LEN, asked);
	frame_write(payload + hosts.head_len, in->frame, number, asked);
	put(WEFT_NETIDE_OPENFLOW, hosts.head_len + FRAME_LEN, asked, ID, number + 1);
}

static void transact(void)
{
	struct weft_netide_msg command = get();
	struct weft_netide_msg fence;

	answered++;
	errors += command.type != WEFT_NETIDE_OPENFLOW || command.nxid != answered ||
		  weft_of_type(command.payload) != WEFT_OF_FLOW_MOD;
	fence = get();
	errors += fence.type != WEFT_NETIDE_FENCE || fence.nxid != answered;
	ask();
}

static void run_core(double duration)
{
	must(!hosts_create(&hosts, &(struct options){.hosts = HOSTS, .version = VERSION}),
	     "make the hosts");
	get();
	put(WEFT_NETIDE_MODULE_ACK, 0, 0, ID, 0);
	get();
	while (asked < SWITCHES * IN_FLIGHT)
		ask();
	measure(transact, duration);
}

/* A host's port follows from its address, so nothing has to be learned. */
static int encode_answer(struct route *route, const struct weft_netide_msg *msg)
{
	struct weft_of_packet_in in;

	must(!weft_of_packet_in_decode(msg->payload, &in), "read a PACKET_IN");
	if (in.data[0] != MAC_PREFIX) {
		route->output.arg = WEFT_PORT_FLOOD;
		return weft_of_packet_out_encode(
			payload, ROOM / 2, VERSION, 0,
			&(struct weft_of_packet_out){.buffer_id = in.buffer_id,
						     .in_port = in.in_port,
						     .actions = route->rule.instructions.apply});
	}
	route_to(route, msg->dpid, host_of_mac(in.data));
	route->rule.buffer_id = in.buffer_id;
	return weft_of_flow_mod_encode(payload, ROOM / 2, VERSION, 0, &route->rule);
}

/* It announces only itself, and so is the module, and needs no heartbeat. */
static void run_backend(void)
{
	struct route route;

	route_init(&route);
	memcpy(payload, IDENTITY, sizeof(IDENTITY));
	put(WEFT_NETIDE_MODULE_ANN, strlen(IDENTITY), 0, 0, 0);
	put(WEFT_NETIDE_HELLO,
	    weft_netide_put_versions(payload, WEFT_NETIDE_OPENFLOW, 1 << VERSION), 0, 0, 0);
	for (;;) {
		struct weft_netide_msg msg = get();

		if (msg.type != WEFT_NETIDE_OPENFLOW || !msg.nxid)
			continue;
		if (weft_of_type(msg.payload) == WEFT_OF_PACKET_IN)
			put(WEFT_NETIDE_OPENFLOW, encode_answer(&route, &msg), msg.nxid,
			    msg.module_id, msg.dpid);
		put(WEFT_NETIDE_FENCE, 0, msg.nxid, msg.module_id, msg.dpid);
	}
}

static void take_rule(void)
{
	struct weft_netide_msg msg = get();

	errors += msg.type != WEFT_NETIDE_OPENFLOW || weft_of_type(msg.payload) != WEFT_OF_FLOW_MOD;
}

static void run_source(void)
{
	struct route route;

	route_init(&route);
	for (uint64_t dpid = 1;; dpid = dpid % SWITCHES + 1) {
		for (uint32_t host = 0; host < HOSTS; host++) {
			route_to(&route, dpid, host);
			put(WEFT_NETIDE_OPENFLOW,
			    weft_of_flow_mod_encode(payload, ROOM / 2, VERSION, 0, &route.rule), 0,
			    ID, dpid);
		}
	}
}

int main(int argc, char **argv)
{
	const char *role = argc == 3 ? argv[1] : "";

	if (strcmp(role, "core") == 0) {
		open_socket(NULL);
		run_core(strtod(argv[2], NULL));
	} else if (strcmp(role, "sink") == 0) {
		open_socket(NULL);
		take_rule();
		measure(take_rule, strtod(argv[2], NULL));
	} else if (strcmp(role, "backend") == 0) {
		open_socket(argv[2]);
		run_backend();
	} else if (strcmp(role, "source") == 0) {
		open_socket(argv[2]);
		run_source();
	} else {
		fputs("usage: zmq-peer core|sink SECONDS, or backend|source ENDPOINT\n", stderr);
		return EXIT_FAILURE;
	}
	return EXIT_SUCCESS;
}
