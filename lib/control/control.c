/* The control lcore's start, loop and end. It sleeps until a worker, a link or a signal wakes it.
 */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <rte_common.h>
#include <rte_lcore.h>

#include "pages.h"

#define MAIL_BURST 128
/* The links' timers are this coarse. */
#define IDLE_WAIT_MS 100
/* For what no descriptor announces: room in a ring, the end of a swap, the workers' exit. */
#define BUSY_WAIT_MS 1
/* Under load the loop never sleeps, and looks for signals this often. */
#define SIGNAL_INTERVAL (10 * WEFT_MS)

static void our_signals(sigset_t *set)
{
	sigemptyset(set);
	sigaddset(set, SIGTERM);
	sigaddset(set, SIGINT);
	sigaddset(set, SIGHUP);
}

void weft_control_block_signals(void)
{
	sigset_t set;

	our_signals(&set);
	sigprocmask(SIG_BLOCK, &set, NULL);
	signal(SIGPIPE, SIG_IGN);
}

struct weft_engine *weft_control_engine(const struct weft_control *control)
{
	return control->engine;
}

static int create_engine(struct weft_control *control, struct weft_error *err)
{
	unsigned int lcores[WEFT_ENGINE_MAX_WORKERS];
	unsigned int workers = 0;
	unsigned int lcore;

	if (rte_lcore_count() < 2 || rte_lcore_count() > WEFT_ENGINE_MAX_WORKERS + 1)
		return weft_fail(
			err, -EINVAL,
			"the EAL options give %u lcores, and Weft needs one for control and "
			"1 to %d for workers; try -l 0,1, or --lcores 0@0,1@0 on one CPU",
			rte_lcore_count(), WEFT_ENGINE_MAX_WORKERS);
	RTE_LCORE_FOREACH_WORKER(lcore)
		lcores[workers++] = lcore;
	control->engine = weft_engine_create(&control->config->engine, lcores, workers, err);
	return control->engine ? 0 : -ENOMEM;
}

static int open_descriptors(struct weft_control *control, struct weft_error *err)
{
	sigset_t set;

	our_signals(&set);
	control->signal_fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	control->query_fd = control->signal_fd < 0 ? -errno : queries_open();
	if (control->query_fd < 0)
		return weft_fail(err, control->query_fd, "cannot open a descriptor: %s",
				 strerror(-control->query_fd));
	return 0;
}

static int set_up(struct weft_control *control, struct weft_error *err)
{
	const struct weft_config *config = control->config;

	if (open_descriptors(control, err) || services_check(config, err) ||
	    create_engine(control, err) || switches_init(control, err) ||
	    topology_init(control, err))
		return -1;
	for (unsigned int i = 0; i < config->listen_count; i++)
		if (weft_engine_listen(control->engine, config->listen[i], err))
			return -1;
	if (drivers_start(control, err) || modules_load(control, config->composition, err) ||
	    telemetry_register(err) || weft_engine_start(control->engine, err) ||
	    services_start(control, err))
		return -1;
	for (unsigned int i = 0; i < config->listen_count; i++)
		weft_log(WEFT_LOG_NOTICE, "listening on %s",
			 weft_net_listener(weft_engine_net(control->engine), i));
	return 0;
}

struct weft_control *weft_control_start(const struct weft_config *config, struct weft_error *err)
{
	struct weft_control *control = calloc(1, sizeof(*control));

	if (!control) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	control->config = config;
	control->started = weft_now();
	if (set_up(control, err) == 0)
		return control;
	weft_control_destroy(control);
	return NULL;
}

void weft_control_destroy(struct weft_control *control)
{
	queries_close();
	if (control->engine) {
		weft_engine_stop(control->engine);
		weft_engine_join(control->engine);
	}
	services_stop();
	sheets_free();
	modules_close(control);
	drivers_stop(control);
	switches_free(control);
	topology_free(control);
	weft_engine_destroy(control->engine);
	if (control->signal_fd >= 0)
		close(control->signal_fd);
	free(control);
}

static void deliver(struct weft_control *control, const struct weft_mail *mail)
{
	unsigned int slot = weft_link_slot(mail->link);
	struct weft_link *link = control->links[slot];
	const struct carrier *carrier = control->link_carriers[slot];

	if (link && link->id == mail->link)
		carrier->driver->deliver(carrier->state, link, mail);
}

static void take_one(struct weft_control *control, unsigned int worker, struct weft_mail *mail)
{
	switch (mail->type) {
	case WEFT_MAIL_TO_MODULE:
		deliver(control, mail);
		break;
	case WEFT_MAIL_LOG:
		weft_log(mail->origin, "%s", (const char *)mail->data);
		break;
	case WEFT_MAIL_SURVEY:
		topology_take_mail(control, mail);
		break;
	case WEFT_MAIL_ERRAND:
		mail->errand->done(mail->errand);
		break;
	case WEFT_MAIL_REROUTE:
		switches_post(control, mail);
		return;
	default:
		switches_take_mail(control, worker, mail);
	}
	if (mail->data)
		weft_blocks_put(mail->data);
}

static unsigned int take_mail(struct weft_control *control)
{
	struct weft_mail mails[MAIL_BURST];
	unsigned int total = 0;

	for (unsigned int worker = 0; worker < weft_engine_workers(control->engine); worker++) {
		unsigned int count =
			weft_engine_receive(control->engine, worker, mails, MAIL_BURST);

		for (unsigned int i = 0; i < count; i++)
			take_one(control, worker, &mails[i]);
		total += count;
	}
	return total;
}

/* Links get half of the room, as the workers' own mail may need to be passed on too. */
static unsigned int link_room(const struct weft_control *control)
{
	return weft_engine_room(control->engine) / 2;
}

static unsigned int poll_links(struct weft_control *control, uint64_t now)
{
	unsigned int total = 0;

	control->full = false;
	for (unsigned int i = 0; i < control->carrier_count; i++) {
		const struct carrier *carrier = &control->carriers[i];
		unsigned int room = link_room(control);

		control->full |= !room;
		if (carrier->driver->poll)
			total += carrier->driver->poll(carrier->state, now, room);
	}
	return total;
}

static void take_signals(struct weft_control *control)
{
	struct signalfd_siginfo info;

	while (read(control->signal_fd, &info, sizeof(info)) == sizeof(info)) {
		if (info.ssi_signo == SIGHUP) {
			control->reload_wanted = true;
		} else if (!control->stopping) {
			weft_log(WEFT_LOG_INFO, "stopping");
			control->stopping = true;
			weft_engine_stop(control->engine);
		}
	}
}

static void manage_modules(struct weft_control *control)
{
	struct weft_error err;

	if (control->retiring && weft_engine_program_settled(control->engine)) {
		/* What the workers sent before they let go is in the rings by now. */
		for (unsigned int left = weft_engine_backlog(control->engine); left;
		     left -= RTE_MIN(left, (unsigned int)MAIL_BURST))
			take_mail(control);
		modules_retire(control);
	}
	if (control->reload_wanted && weft_control_can_load(control)) {
		control->reload_wanted = false;
		modules_reload(control, NULL, &err);
	}
}

static void rest(struct weft_control *control, bool busy)
{
	struct pollfd fds[3 + MAX_LINK_DRIVERS + MAX_SERVICES] = {
		{.fd = control->signal_fd, .events = POLLIN},
		{.fd = control->query_fd, .events = POLLIN},
		{.fd = weft_engine_wake_fd(control->engine), .events = POLLIN},
	};
	unsigned int count = 3;

	for (unsigned int i = 0; i < control->carrier_count && !control->full; i++) {
		const struct carrier *carrier = &control->carriers[i];

		if (carrier->driver->wait_fd)
			fds[count++] = (struct pollfd){
				.fd = carrier->driver->wait_fd(carrier->state), .events = POLLIN};
	}
	FOREACH_SERVICE(service) {
		busy |= service->busy && service->busy(service->state);
		if (service->wait_fd && count < WEFT_DIM(fds))
			fds[count++] = (struct pollfd){.fd = service->wait_fd(service->state),
						       .events = POLLIN};
	}
	if (weft_engine_doze(control->engine))
		poll(fds, count, busy || control->full ? BUSY_WAIT_MS : IDLE_WAIT_MS);
	weft_engine_rouse(control->engine, fds[2].revents);
	if (fds[0].revents)
		take_signals(control);
}

void weft_control_run(struct weft_control *control)
{
	uint64_t next_signals = 0;

	while (!control->stopping || !weft_engine_stopped(control->engine)) {
		uint64_t now = weft_now();
		unsigned int work = take_mail(control);
		bool busy;

		if (now >= next_signals) {
			next_signals = now + SIGNAL_INTERVAL;
			take_signals(control);
		}
		manage_modules(control);
		busy = queries_serve(control) || control->retiring || control->stopping;
		busy |= discovery_poll(control, now);
		FOREACH_SERVICE(service)
			work += service->poll ? service->poll(service->state, now) : 0;
		/* Last, as sending on a link can use up the wake-up for what it has received. */
		work += poll_links(control, now);
		weft_engine_flush(control->engine);
		if (!work)
			rest(control, busy);
	}
	while (take_mail(control))
		continue;
}
