/* Reads and checks the flags. None of this needs the EAL. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "hosts.h"
#include "options.h"
#include "weft_of.h"
#include "weft_stream.h"
#include "weft_text.h"

#define UNSET UINT64_MAX
#define MAX_SECONDS 1e7

static const char help[] =
	"usage: weft-gen [EAL options --] --connect URI [options]\n"
	"\n"
	"Plays OpenFlow switches against a controller, and checks its answers.\n"
	"\n"
	"  --connect URI        tcp:127.0.0.1:6653, tcp:[::1]:6653, or through DPDK port 0\n"
	"                       dpdk:0:192.0.2.2/24:192.0.2.1:6653\n"
	"  --switches N         how many switches to play (16)\n"
	"  --first-dpid ID      the first switch's datapath id; the others follow it (1)\n"
	"  --version 1.0|1.3    the OpenFlow version (1.3)\n"
	"  --hosts N            hosts on each switch, an even number (64)\n"
	"  --protocol udp|tcp   what the hosts send (udp)\n"
	"  --mix NAME=PERCENT,... the same, shared out among udp, tcp, icmp and arp\n"
	"  --replay FILE        send the switches' events of a captured control channel\n"
	"  --wrap FILE          send the frames of a data-plane capture as PACKET_INs\n"
	"  --search             find the highest rate without loss, in trials of --duration (2)\n"
	"  --interactive        take commands at a prompt; 'help' lists them\n"
	"  --unbuffered         send no buffer ids, as Open vSwitch does\n"
	"  --in-flight N        most unanswered events on each switch (64; with --rate, 1024)\n"
	"  --rate N             events a second from all switches, instead of a closed loop\n"
	"  --duration S         seconds to measure, 0 for no limit (10; with --count, no limit)\n"
	"  --warmup S           seconds of traffic before measuring (1; with --count, 0)\n"
	"  --count N            stop after N events from all switches\n"
	"  --expect forward|any whether packets must leave by their destination's port (forward)\n"
	"  --silent             send no events, and check the rules that come ahead of traffic\n"
	"  --timeout S          seconds after which an unanswered event is lost (5)\n"
	"  --connect-timeout S  seconds to wait for the next switch's handshake (10)\n"
	"  --spin               never sleep, for exact latencies\n"
	"  --json               print the summary as JSON, and live rates on standard error\n"
	"  --help               print this text\n"
	"\n"
	"The exit status is 1 if an answer was wrong, duplicate or lost, if nothing was answered,\n"
	"or if a connection failed; and 2 for a bad command line.\n";

static const struct option flags[] = {
	{"connect", required_argument, NULL, 'c'},
	{"switches", required_argument, NULL, 's'},
	{"first-dpid", required_argument, NULL, 'D'},
	{"version", required_argument, NULL, 'v'},
	{"hosts", required_argument, NULL, 'H'},
	{"protocol", required_argument, NULL, 'p'},
	{"mix", required_argument, NULL, 'm'},
	{"replay", required_argument, NULL, 'R'},
	{"wrap", required_argument, NULL, 'W'},
	{"search", no_argument, NULL, 'F'},
	{"interactive", no_argument, NULL, 'I'},
	{"unbuffered", no_argument, NULL, 'u'},
	{"in-flight", required_argument, NULL, 'i'},
	{"rate", required_argument, NULL, 'r'},
	{"duration", required_argument, NULL, 'd'},
	{"warmup", required_argument, NULL, 'w'},
	{"count", required_argument, NULL, 'n'},
	{"expect", required_argument, NULL, 'e'},
	{"timeout", required_argument, NULL, 't'},
	{"connect-timeout", required_argument, NULL, 'T'},
	{"silent", no_argument, NULL, 'q'},
	{"spin", no_argument, NULL, 'S'},
	{"json", no_argument, NULL, 'j'},
	{"help", no_argument, NULL, 'h'},
	{0},
};

static int read_seconds(const char *text, double min, uint64_t *time, struct weft_error *err)
{
	char *end;
	double seconds = strtod(text, &end);

	if (end == text || *end || !(seconds >= min && seconds <= MAX_SECONDS))
		return weft_fail(err, -EINVAL, "'%s' is not a number of seconds from %g to %.0f",
				 text, min, MAX_SECONDS);
	*time = seconds * WEFT_SECOND;
	return 0;
}

/* Sets `is_second` by which of two words `text` is. */
static int read_either(const char *text, const char *first, const char *second, bool *is_second,
		       struct weft_error *err)
{
	int index =
		weft_text_choice(text, (const char *const[]){first, second, NULL}, "value", err);

	*is_second = index == 1;
	return index;
}

static int read_version(const char *text, uint8_t *version, struct weft_error *err)
{
	int wire = weft_of_version_parse(text);

	if (wire != WEFT_OF_1_0 && wire != WEFT_OF_1_3)
		return weft_fail(err, -EINVAL, "'%s' is neither 1.0 nor 1.3", text);
	*version = wire;
	return 0;
}

const char *const protocol_names[] = {"udp", "tcp", "icmp", "arp", NULL};

static int read_mix(const char *text, uint8_t mix[PROTOCOLS], struct weft_error *err)
{
	uint8_t shares[PROTOCOLS] = {0};
	unsigned int total = 0;
	char copy[128];
	char *rest = copy;

	snprintf(copy, sizeof(copy), "%s", text);
	while (rest) {
		char *share = strsep(&rest, ",");
		int protocol =
			weft_text_choice(strsep(&share, "="), protocol_names, "protocol", err);
		uint64_t percent = 100;

		if (protocol < 0 || (share && weft_text_uint(share, 0, 100, &percent, err)))
			return -EINVAL;
		total += percent;
		shares[protocol] += percent;
	}
	if (total != 100)
		return weft_fail(err, -EINVAL, "the shares add up to %u, not 100", total);
	memcpy(mix, shares, sizeof(shares));
	return 0;
}

const char *options_mix_text(const struct options *options, char out[64])
{
	int len = 0;

	for (int i = 0; i < PROTOCOLS; i++) {
		if (options->mix[i] == 100)
			return protocol_names[i];
		if (options->mix[i])
			len += snprintf(out + len, 64 - len, ",%s=%u", protocol_names[i],
					options->mix[i]);
	}
	return out + 1;
}

static int read_flag(struct options *o, int flag, const char *text, struct weft_error *err)
{
	switch (flag) {
	case 'c':
		o->connect = text;
		return weft_net_check_target(text, err);
	case 's':
		return weft_text_uint(text, 1, MAX_SWITCHES, &o->switches, err);
	case 'D':
		return weft_text_dpid(text, &o->first_dpid, err);
	case 'v':
		o->version_given = true;
		return read_version(text, &o->version, err);
	case 'H':
		return weft_text_uint(text, 2, MAX_HOSTS, &o->hosts, err);
	case 'p':
	case 'm':
		return read_mix(text, o->mix, err);
	case 'R':
		o->replay = text;
		return 0;
	case 'W':
		o->wrap = text;
		return 0;
	case 'i':
		return weft_text_uint(text, 1, 65536, &o->in_flight, err);
	case 'r':
		return weft_text_uint(text, 1, WEFT_SECOND, &o->rate, err);
	case 'd':
		return read_seconds(text, 0, &o->duration, err);
	case 'w':
		return read_seconds(text, 0, &o->warmup, err);
	case 'n':
		return weft_text_uint(text, 1, UNLIMITED - 1, &o->count, err);
	case 'e':
		return read_either(text, "forward", "any", &o->expect_any, err);
	case 't':
		return read_seconds(text, 0.001, &o->timeout, err);
	case 'T':
		return read_seconds(text, 0.001, &o->connect_timeout, err);
	default:
		o->unbuffered |= flag == 'u';
		o->silent |= flag == 'q';
		o->spin |= flag == 'S';
		o->json |= flag == 'j';
		o->search |= flag == 'F';
		o->interactive |= flag == 'I';
		return 0;
	}
}

int options_set(struct options *options, const char *name, const char *text, struct weft_error *err)
{
	static const char *const names[] = {"rate",	"in-flight", "mix",    "protocol",
					    "duration", "timeout",   "expect", NULL};
	int index = weft_text_choice(name, names, "setting", err);
	const struct option *flag = flags;

	if (index < 0)
		return index;
	if (index == 0 && strcmp(text, "0") == 0) {
		options->rate = 0;
		return 0;
	}
	while (strcmp(flag->name, names[index]) != 0)
		flag++;
	return read_flag(options, flag->val, text, err) < 0 ? -EINVAL : 0;
}

/* Fills in the defaults that depend on other flags. */
static int complete(struct options *o, struct weft_error *err)
{
	bool counted = o->count != UNLIMITED;

	if (!o->connect)
		return weft_fail(err, -EINVAL,
				 "--connect is missing; give the controller, as in "
				 "--connect tcp:127.0.0.1:6653");
	if (o->hosts % 2)
		return weft_fail(err, -EINVAL,
				 "--hosts: hosts talk in pairs, so give an even number");
	if (o->silent && (o->rate || counted))
		return weft_fail(err, -EINVAL,
				 "--silent sends no events, so give no --rate or --count");
	if (o->silent + o->search + o->interactive + !!o->replay + !!o->wrap > 1)
		return weft_fail(err, -EINVAL,
				 "give only one of --silent, --search, --interactive, --replay and "
				 "--wrap");
	if ((o->search || o->interactive) && counted)
		return weft_fail(err, -EINVAL, "--search and --interactive take no --count");
	if (o->duration == UNSET && (o->search || o->interactive))
		o->duration = 2 * WEFT_SECOND;
	counted |= o->replay || o->wrap;
	if (o->in_flight == UNSET)
		o->in_flight = o->rate || o->search ? 1024 : 64;
	if (o->warmup == UNSET)
		o->warmup = counted ? 0 : WEFT_SECOND;
	if (o->duration == UNSET)
		o->duration = counted ? 0 : 10 * WEFT_SECOND;
	if (!o->duration)
		o->duration = UNLIMITED;
	return 0;
}

int options_read(struct options *options, const struct weft_args *args, struct weft_error *err)
{
	int index = 0;
	int flag;

	*options = (struct options){
		.switches = 16,
		.first_dpid = 1,
		.hosts = 64,
		.mix[PROTOCOL_UDP] = 100,
		.in_flight = UNSET,
		.count = UNLIMITED,
		.duration = UNSET,
		.warmup = UNSET,
		.timeout = 5 * WEFT_SECOND,
		.connect_timeout = 10 * WEFT_SECOND,
		.version = WEFT_OF_1_3,
	};
	for (int at = 1;
	     (flag = getopt_long(args->count, args->values, "+:h", flags, &index)) != -1;
	     at = optind) {
		if (flag == 'h') {
			fputs(help, stdout);
			return 1;
		}
		if (flag == ':')
			return weft_fail(err, -EINVAL, "%s needs a value", args->values[at]);
		if (flag == '?')
			return weft_fail(
				err, -EINVAL,
				"unknown option '%s'; see --help. EAL options go before a --",
				args->values[at]);
		if (read_flag(options, flag, optarg, err) < 0)
			return weft_fail_within(err, -EINVAL, "--%s", flags[index].name);
	}
	if (optind < args->count)
		return weft_fail(err, -EINVAL, "unexpected '%s'; see --help", args->values[optind]);
	return complete(options, err);
}
