/* weft-module runs a native module, built in or a shared object, in a process of its own. */
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "weft_client.h"
#include "weft_eal.h"
#include "weft_log.h"
#include "weft_text.h"

#define EXIT_USAGE 2
#define EAL_MEGABYTES 384

static const char help[] =
	"usage: weft-module [EAL options --] [options] MODULE\n"
	"\n"
	"Runs a native module as a Backend on weftd's TCP link. MODULE is the name of a built-in\n"
	"one, or the path of a shared object.\n"
	"\n"
	"  --engine URI       weftd's --netide, as tcp:HOST:PORT ($WEFT_NETIDE_URI)\n"
	"  --id ID            its id in the composition ($WEFT_MODULE_ID, or else its name)\n"
	"  --settings FILE    its settings, as JSON\n"
	"  --switches N       the most switches that it may have (4096)\n"
	"  --heartbeat-ms N   time between heartbeats (1000)\n"
	"  --help             print this text\n"
	"\n"
	"SIGUSR1 prints the module's counters.\n";

static const struct option flags[] = {
	{"engine", required_argument, NULL, 'e'},
	{"id", required_argument, NULL, 'i'},
	{"settings", required_argument, NULL, 's'},
	{"switches", required_argument, NULL, 'n'},
	{"heartbeat-ms", required_argument, NULL, 'b'},
	{"help", no_argument, NULL, 'h'},
	{0},
};

struct options {
	struct weft_client_params client;
	struct weft_json_doc *settings;
};

static volatile sig_atomic_t stopping;
static volatile sig_atomic_t asked;

static void on_signal(int number)
{
	*(number == SIGUSR1 ? &asked : &stopping) = 1;
}

static int read_flag(struct options *o, int flag, const char *text, struct weft_error *err)
{
	uint64_t number = 0;

	if ((flag == 'n' || flag == 'b') && weft_text_uint(text, 1, 1 << 20, &number, err))
		return -EINVAL;
	if (flag == 'e')
		o->client.engine = text;
	else if (flag == 'i')
		o->client.id = text;
	else if (flag == 'n')
		o->client.max_switches = number;
	else if (flag == 'b')
		o->client.heartbeat = number * WEFT_MS;
	if (flag != 's')
		return 0;
	weft_json_free(o->settings);
	o->settings = weft_json_load(text, err);
	if (!o->settings)
		return -EINVAL;
	o->client.settings = weft_json_root(o->settings);
	return 0;
}

/* Returns 0, 1 after --help, or -EINVAL. */
static int read_options(struct options *o, const struct weft_args *args, struct weft_error *err)
{
	int index = 0;
	int flag;

	while ((flag = getopt_long(args->count, args->values, ":h", flags, &index)) != -1) {
		if (flag == 'h') {
			fputs(help, stdout);
			return 1;
		}
		if (flag == ':' || flag == '?')
			return weft_fail(err, -EINVAL, "'%s' %s; see --help",
					 args->values[optind - 1],
					 flag == ':' ? "needs a value" : "is not an option");
		if (read_flag(o, flag, optarg, err))
			return weft_fail_within(err, -EINVAL, "--%s", flags[index].name);
	}
	if (optind != args->count - 1)
		return weft_fail(err, -EINVAL, "give one module; see --help");
	o->client.module = weft_module_find(args->values[optind], err);
	return o->client.module ? 0 : -EINVAL;
}

static void print_counter(void *arg WEFT_UNUSED, const char *name, uint64_t value)
{
	weft_log(WEFT_LOG_NOTICE, "%s %" PRIu64, name, value);
}

static int serve(const struct weft_client_params *params, struct weft_error *err)
{
	struct weft_client *client = weft_client_create(params, err);
	bool failed = !client;

	while (!failed && !stopping) {
		failed = weft_client_poll(client, -1, err) < 0;
		if (asked && params->module && params->module->counters) {
			asked = 0;
			params->module->counters(weft_client_state(client), print_counter, NULL);
		}
	}
	weft_client_destroy(client);
	return failed ? -1 : 0;
}

/* A module may use DPDK's memory and tables, as it may in weftd. */
static int run(const struct options *options, const struct weft_args *eal, struct weft_error *err)
{
	int status;

	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	signal(SIGUSR1, on_signal);
	if (weft_eal_start(eal, 1, EAL_MEGABYTES, err))
		return -1;
	status = serve(&options->client, err);
	weft_eal_stop();
	return status;
}

int main(int argc, char **argv)
{
	struct options options = {0};
	struct weft_error err;
	struct weft_args eal;
	struct weft_args own;
	int usage;
	int status;

	weft_eal_split(argc, argv, &eal, &own);
	usage = read_options(&options, &own, &err);
	status = usage ?: run(&options, &eal, &err);
	if (status < 0)
		weft_log(WEFT_LOG_ERROR, "%s", err.text);
	weft_json_free(options.settings);
	return usage < 0 ? EXIT_USAGE : status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
