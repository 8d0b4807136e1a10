/* weft-proxy holds the connections of controllers and Backends while switches migrate. */
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/signalfd.h>

#include "weft_eal.h"
#include "weft_log.h"
#include "weft_proxy.h"
#include "weft_text.h"

#define EXIT_USAGE 2
#define EAL_MEGABYTES 256
#define DEFAULT_CONNECTIONS 16384

static const char help[] =
	"usage: weft-proxy [EAL options --] [options]\n"
	"\n"
	"Holds the connections of controllers and Backends, so that their switches can move\n"
	"between instances of weftd.\n"
	"\n"
	"  --controller LISTEN=URI  instances reach the controller at URI through LISTEN, as in\n"
	"                           tcp:127.0.0.1:7653=tcp:127.0.0.1:6653; may repeat\n"
	"  --backends ENDPOINT      where Backends connect over ZeroMQ: tcp://HOST:PORT, "
	"ipc://PATH\n"
	"  --netide URI             where Backends connect over plain TCP\n"
	"  --instance URI           an instance's --netide, to announce Backends at; may repeat\n"
	"  --certificate FILE, --key FILE, --ca FILE\n"
	"                           PEM files, for URIs with TLS\n"
	"  --connections N          the most connections, and switches of all Backends (16384)\n"
	"  --help, --version        print and exit\n";

static const struct option flags[] = {
	{"controller", required_argument, NULL, 'c'},
	{"backends", required_argument, NULL, 'b'},
	{"netide", required_argument, NULL, 'n'},
	{"instance", required_argument, NULL, 'i'},
	{"certificate", required_argument, NULL, 'C'},
	{"key", required_argument, NULL, 'K'},
	{"ca", required_argument, NULL, 'A'},
	{"connections", required_argument, NULL, 'N'},
	{"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'V'},
	{0},
};

static int add_controller(struct weft_proxy_params *params, char *text, struct weft_error *err)
{
	/* The options of a dpdk: URI have the sign too, but no colon after it. */
	char *sign = strchr(text, '=');

	while (sign && sign[1 + strcspn(sign + 1, ":=")] != ':')
		sign = strchr(sign + 1, '=');
	if (!sign)
		return weft_fail(err, -EINVAL, "'%.80s' is not LISTEN=URI", text);
	if (params->controller_count == WEFT_DIM(params->controllers))
		return weft_fail(err, -EINVAL, "there may be %d", WEFT_PROXY_MAX_LISTENERS);
	*sign = '\0';
	params->controllers[params->controller_count++] =
		(struct weft_proxy_controller){text, sign + 1};
	return 0;
}

static int read_flag(struct weft_proxy_params *params, int flag, char *text, struct weft_error *err)
{
	uint64_t number;

	switch (flag) {
	case 'c':
		return add_controller(params, text, err);
	case 'b':
		params->backends = text;
		return 0;
	case 'n':
		params->netide = text;
		return 0;
	case 'i':
		if (params->instance_count == WEFT_DIM(params->instances))
			return weft_fail(err, -EINVAL, "there may be %d", WEFT_PROXY_MAX_INSTANCES);
		params->instances[params->instance_count++] = text;
		return 0;
	case 'N':
		if (weft_text_uint(text, 16, 1 << 20, &number, err))
			return -EINVAL;
		params->max_connections = number;
		return 0;
	default:
		*(flag == 'C'	? &params->tls.certificate
		  : flag == 'K' ? &params->tls.key
				: &params->tls.ca) = text;
		return 0;
	}
}

/* Returns 1 if there is nothing more to do. */
static int read_flags(struct weft_proxy_params *params, const struct weft_args *args,
		      struct weft_error *err)
{
	int index = 0;
	int flag;

	for (int at = 1;
	     (flag = getopt_long(args->count, args->values, "+:h", flags, &index)) != -1;
	     at = optind) {
		if (flag == 'h' || flag == 'V') {
			fputs(flag == 'h' ? help : "weft-proxy " WEFT_VERSION "\n", stdout);
			return 1;
		}
		if (flag == ':' || flag == '?')
			return weft_fail(err, -EINVAL, "%s %s; see --help", args->values[at],
					 flag == ':' ? "needs a value" : "is not an option");
		if (read_flag(params, flag, optarg, err))
			return weft_fail_within(err, -EINVAL, "--%s", flags[index].name);
	}
	if (optind < args->count)
		return weft_fail(err, -EINVAL, "unexpected '%s'; see --help", args->values[optind]);
	return weft_proxy_check(params, err);
}

static int run(const struct weft_proxy_params *params, const struct weft_args *eal,
	       struct weft_error *err)
{
	sigset_t signals;
	int stop_fd;
	int error;

	sigemptyset(&signals);
	sigaddset(&signals, SIGINT);
	sigaddset(&signals, SIGTERM);
	/* Before the EAL starts its threads. */
	sigprocmask(SIG_BLOCK, &signals, NULL);
	signal(SIGPIPE, SIG_IGN);
	stop_fd = signalfd(-1, &signals, SFD_CLOEXEC);
	if (stop_fd < 0)
		return weft_fail(err, -errno, "cannot wait for signals: %s", strerror(errno));
	if (weft_eal_start(eal, 1, EAL_MEGABYTES + params->max_connections / 1024, err))
		return -EINVAL;
	error = weft_proxy_start(params, err);
	if (!error) {
		weft_log(WEFT_LOG_NOTICE, "ready");
		weft_proxy_run(stop_fd);
	}
	weft_proxy_destroy();
	weft_eal_stop();
	return error ?: weft_eal_outcome(err);
}

int main(int argc, char **argv)
{
	static struct weft_proxy_params params = {.max_connections = DEFAULT_CONNECTIONS};
	struct weft_error err;
	struct weft_args eal;
	struct weft_args own;
	int status;

	weft_eal_split(argc, argv, &eal, &own);
	status = read_flags(&params, &own, &err);
	if (status > 0 || (status == 0 && run(&params, &eal, &err) == 0))
		return EXIT_SUCCESS;
	weft_log(WEFT_LOG_ERROR, "%s", err.text);
	return status ? EXIT_USAGE : EXIT_FAILURE;
}
