/*
 * A program with a NAT's variables, which a ToY agent serves. It translates no packets: its loop
 * only counts. See doc/toy.md.
 */
#include <arpa/inet.h>
#include <getopt.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <weft_toy.h>

enum protocol {
	PROTOCOL_TCP = IPPROTO_TCP,
	PROTOCOL_UDP = IPPROTO_UDP,
};

struct session {
	uint32_t sessionId;
	enum protocol protocol;
	struct in_addr srcAddr;
	in_port_t srcPort;
	uint64_t packets;
};

struct interface {
	struct interface *next;
	char ifname[16];
	uint8_t mac[6];
	struct {
		struct in_addr address;
		uint32_t netmask;
	} ipv4;
};

struct nat {
	const char *name;
	char *authors[8];
	unsigned int n_authors;
	uint64_t ticks;
	struct {
		struct session *sessionList;
		size_t n_sessions;
		size_t room;
		struct in_addr publicAddress;
	} natData;
	struct {
		struct interface *ifs;
	} networking;
};

static struct interface outside = {.ifname = "if1"}, inside = {.next = &outside, .ifname = "if0"};
static struct nat nat = {.name = "example", .networking.ifs = &inside};
static volatile sig_atomic_t stopping;

static void stop(int number)
{
	stopping = number;
}

static void tick(void)
{
	nat.ticks++;
	if (nat.natData.n_sessions)
		nat.natData.sessionList[nat.ticks % nat.natData.n_sessions].packets++;
	usleep(1000);
}

static void work(const struct weft_toy *toy, struct weft_toy_gate *gate)
{
	printf("RESTCONF at %s, bus at %s\n", weft_toy_rest_url(toy), weft_toy_bus_endpoint(toy));
	fflush(stdout);
	while (!stopping) {
		tick();
		weft_toy_gate_pass(gate);
	}
	weft_toy_gate_close(gate);
}

static bool parse_options(int argc, char **argv, struct weft_toy_rest *rest,
			  struct weft_toy_bus *bus)
{
	static const struct option options[] = {
		{"rest", 1, NULL, 0},
		{"certificate", 1, NULL, 1},
		{"key", 1, NULL, 2},
		{"token-file", 1, NULL, 3},
		{"client-ca", 1, NULL, 4},
		{"bus", 1, NULL, 5},
		{0},
	};
	const char **values[] = {&rest->address,    &rest->certificate_file, &rest->key_file,
				 &rest->token_file, &rest->client_ca_file,   &bus->endpoint};
	int option;

	while ((option = getopt_long(argc, argv, "", options, NULL)) >= 0) {
		if (option == '?')
			return false;
		*values[option] = optarg;
	}
	return argc - optind == 2;
}

int main(int argc, char **argv)
{
	struct weft_toy_rest rest = {.address = "127.0.0.1:8080"};
	struct weft_toy_bus bus = {.endpoint = "tcp://127.0.0.1:5556", .poll_ms = 20};
	struct weft_toy_error err = {"out of memory"};

	if (!parse_options(argc, argv, &rest, &bus)) {
		fprintf(stderr,
			"usage: toy-nat [--rest ADDRESS:PORT] [--bus ENDPOINT] [--certificate "
			"FILE --key FILE]\n"
			"               [--token-file FILE] [--client-ca FILE] MODEL TABLE\n");
		return 2;
	}
	inet_pton(AF_INET, "10.0.0.1", &inside.ipv4.address);
	inet_pton(AF_INET, "192.0.2.1", &outside.ipv4.address);
	inside.ipv4.netmask = outside.ipv4.netmask = 0xffffff00;
	nat.natData.publicAddress = outside.ipv4.address;
	signal(SIGINT, stop);
	signal(SIGTERM, stop);

	struct weft_toy *toy = weft_toy_create();
	struct weft_toy_gate *gate = weft_toy_gate_create(1, 1000);
	struct weft_toy_app app = {
		WEFT_TOY_ROOT(struct nat, &nat), .model = argv[optind], .table = argv[optind + 1],
		.run = weft_toy_gate_run,	 .run_arg = gate,	.slice = 4096,
	};
	bool failed = !toy || !gate || weft_toy_attach(toy, &app, &err) ||
		      weft_toy_open_rest(toy, &rest, &err) || weft_toy_open_bus(toy, &bus, &err) ||
		      weft_toy_start(toy, &err);

	if (failed)
		fprintf(stderr, "toy-nat: %s\n", err.text);
	else
		work(toy, gate);
	weft_toy_destroy(toy);
	weft_toy_gate_destroy(gate);
	return failed;
}
