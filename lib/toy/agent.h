/* The agent, and what its two channels offer to its loop. */
#ifndef TOY_AGENT_H
#define TOY_AGENT_H

#include <netinet/in.h>
#include <pthread.h>

#include "mapping.h"

#define TOY_NEVER UINT64_MAX

struct weft_toy {
	struct toy_app *apps;
	struct toy_http *http;
	struct toy_bus *bus;
	int epoll;
	int timer;
	int stop; /* an eventfd for the thread */
	bool started;
	pthread_t thread;
};

/* agent.c: makes weft_toy_fd() readable whenever `fd` is, and once now. */
int toy_agent_watch(struct weft_toy *toy, int fd, struct weft_toy_error *err);

/* Each poll returns when it next has work, on toy_now_ms()'s clock. */

/* http.c */
uint64_t toy_http_poll(struct toy_http *http);
void toy_http_close(struct toy_http *http);
/* `host` is a numeric address, with brackets if IPv6. */
bool toy_is_loopback(const char *host, size_t size);

/* bus.c */
uint64_t toy_bus_poll(struct toy_bus *bus);
void toy_bus_close(struct toy_bus *bus);
/* `event` is ADDED or DELETED. `bus` may be NULL. */
void toy_bus_announce(struct toy_bus *bus, const struct toy_app *app, const char *event);
/* Sends on `path` with a slash after it. */
void toy_bus_send(struct toy_bus *bus, const char *path, const char *event, const char *data);

/* watch.c */
void toy_watch_changes(struct toy_bus *bus, struct toy_app *app);
/* Publishes the periodic nodes that are due, and returns when the next is. */
uint64_t toy_watch_periodic(struct toy_bus *bus, struct toy_app *app, uint64_t now);

#endif
