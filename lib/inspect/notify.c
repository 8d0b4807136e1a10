/* Tells systemd that the engine is ready, alive or stopping, as sd_notify(3) describes. */
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "inspect.h"

#define BEAT WEFT_SECOND

static struct notifier {
	struct weft_control *control;
	struct sockaddr_un address;
	socklen_t len;
	int fd;
	uint64_t next_beat; /* 0 until it has said that it is ready */
	bool said_stopping;
} notifier;

/* Before any thread or child is started, which must not inherit it. */
__attribute__((constructor)) static void take_address(void)
{
	const char *path = getenv("NOTIFY_SOCKET");
	size_t len = path ? strlen(path) : 0;

	if (len && len < sizeof(notifier.address.sun_path)) {
		notifier.address.sun_family = AF_UNIX;
		memcpy(notifier.address.sun_path, path, len);
		if (*path == '@')
			notifier.address.sun_path[0] = '\0';
		notifier.len = offsetof(struct sockaddr_un, sun_path) + len;
	}
	unsetenv("NOTIFY_SOCKET");
}

static bool say(const char *news)
{
	return sendto(notifier.fd, news, strlen(news), MSG_NOSIGNAL,
		      (const struct sockaddr *)&notifier.address, notifier.len) > 0;
}

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err)
{
	if (!notifier.len)
		return 0;
	notifier.control = control;
	notifier.fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (notifier.fd < 0)
		return weft_fail(err, -errno, "cannot open a descriptor: %s", strerror(errno));
	*state = &notifier;
	return 0;
}

static void stop(void *state WEFT_UNUSED)
{
	close(notifier.fd);
}

static unsigned int poll(void *state WEFT_UNUSED, uint64_t now)
{
	const struct weft_control *control = notifier.control;
	bool stalled = false;

	if (control->stopping && !notifier.said_stopping)
		notifier.said_stopping = say("STOPPING=1");
	if (now < notifier.next_beat || (!notifier.next_beat && !say("READY=1")))
		return 0;
	notifier.next_beat = now + BEAT;
	for (unsigned int i = 0; i < weft_engine_workers(control->engine); i++)
		stalled |= worker_is_stalled(control, i);
	if (!stalled)
		say("WATCHDOG=1");
	return 0;
}

static struct weft_service notify = {.start = start, .stop = stop, .poll = poll};
WEFT_SERVICE(notify)
