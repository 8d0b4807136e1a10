/* The agent: its applications, its loop, and the mapping algorithms as plain calls. */
#include "agent.h"

#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "c_reflector.h"

static void wake_at(const struct weft_toy *toy, uint64_t ms)
{
	struct itimerspec when = {0};

	/* Setting a timer also takes back an expiry that nobody has read. */
	if (ms != TOY_NEVER)
		when.it_value =
			(struct timespec){(time_t)(ms / 1000), (long)(ms % 1000) * 1000000 + 1};
	timerfd_settime(toy->timer, TFD_TIMER_ABSTIME, &when, NULL);
}

int toy_agent_watch(struct weft_toy *toy, int fd, struct weft_toy_error *err)
{
	if (epoll_ctl(toy->epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN}))
		return toy_fail(err, -EIO, "epoll: %s", strerror(errno));
	wake_at(toy, 0);
	return 0;
}

struct weft_toy *weft_toy_create(void)
{
	struct weft_toy *toy = calloc(1, sizeof(*toy));
	struct weft_toy_error ignored;

	if (!toy)
		return NULL;
	toy->epoll = epoll_create1(EPOLL_CLOEXEC);
	toy->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
	toy->stop = eventfd(0, EFD_CLOEXEC);
	if (toy->stop >= 0 && !toy_agent_watch(toy, toy->timer, &ignored))
		return toy;
	weft_toy_destroy(toy);
	return NULL;
}

static void free_app(struct toy_app *app)
{
	if (app->reflector == &toy_c_reflector)
		toy_c_close(app->self);
	json_decref(app->watched);
	toy_buffer_free(&app->watched_text);
	ly_ctx_destroy(app->context);
	toy_arena_free(&app->arena);
	free(app);
}

void weft_toy_destroy(struct weft_toy *toy)
{
	if (!toy)
		return;
	if (toy->started) {
		eventfd_write(toy->stop, 1);
		pthread_join(toy->thread, NULL);
	}
	toy_http_close(toy->http);
	toy->http = NULL;
	while (toy->apps) {
		struct toy_app *app = toy->apps;

		toy->apps = app->next;
		toy_bus_announce(toy->bus, app, "DELETED");
		free_app(app);
	}
	toy_bus_close(toy->bus);
	close(toy->stop);
	close(toy->timer);
	close(toy->epoll);
	free(toy);
}

static int bind_c(struct toy_app *app, struct weft_toy_error *err)
{
	struct toy_c *c = NULL;
	int rc = toy_c_open(&app->params, &c, err);

	app->reflector = &toy_c_reflector;
	app->self = c;
	if (!rc)
		rc = toy_bind(app, app->params.table, err);
	if (c)
		toy_dwarf_close(&c->types);
	return rc;
}

static int load(struct weft_toy *toy, struct toy_app *app, struct weft_toy_error *err)
{
	if (!app->params.model || !app->params.table)
		return toy_fail(err, -EINVAL, "an application needs a model and a table");
	int rc = toy_model_load(app, app->params.model, err);

	if (rc)
		return rc;
	if (toy_app_named(toy->apps, app->root.name, strlen(app->root.name)))
		return toy_fail(err, -EEXIST, "%s: a module named %s is attached already",
				app->params.model, app->root.name);
	if (!app->params.reflector)
		return bind_c(app, err);
	app->reflector = app->params.reflector;
	app->self = app->params.root;
	return toy_bind(app, app->params.table, err);
}

int weft_toy_attach(struct weft_toy *toy, const struct weft_toy_app *params,
		    struct weft_toy_error *err)
{
	struct toy_app *app = calloc(1, sizeof(*app)), **end = &toy->apps;

	if (!app)
		return toy_no_memory(err);
	app->params = *params;
	int rc = load(toy, app, err);

	if (rc) {
		free_app(app);
		return rc;
	}
	while (*end)
		end = &(*end)->next;
	*end = app;
	toy_bus_announce(toy->bus, app, "ADDED");
	wake_at(toy, 0);
	return 0;
}

int weft_toy_detach(struct weft_toy *toy, const char *module, struct weft_toy_error *err)
{
	struct toy_app *app = toy_app_named(toy->apps, module, strlen(module)), **at = &toy->apps;

	if (!app)
		return toy_fail(err, -ENOENT, "no module named %s is attached", module);
	while (*at != app)
		at = &(*at)->next;
	*at = app->next;
	toy_bus_announce(toy->bus, app, "DELETED");
	wake_at(toy, 0);
	free_app(app);
	return 0;
}

int weft_toy_fd(const struct weft_toy *toy)
{
	return toy->epoll;
}

void weft_toy_poll(struct weft_toy *toy)
{
	uint64_t http = toy->http ? toy_http_poll(toy->http) : TOY_NEVER;
	uint64_t bus = toy->bus ? toy_bus_poll(toy->bus) : TOY_NEVER;

	wake_at(toy, http < bus ? http : bus);
}

static void *serve(void *arg)
{
	struct weft_toy *toy = arg;
	struct pollfd fds[] = {{toy->epoll, POLLIN, 0}, {toy->stop, POLLIN, 0}};

	while (!fds[1].revents) {
		weft_toy_poll(toy);
		poll(fds, TOY_COUNT(fds), -1);
	}
	return NULL;
}

int weft_toy_start(struct weft_toy *toy, struct weft_toy_error *err)
{
	sigset_t all, before;

	if (toy->started)
		return toy_fail(err, -EALREADY, "the agent has been started already");
	/* The program's signals are for its own threads. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int error = pthread_create(&toy->thread, NULL, serve, toy);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (error)
		return toy_fail(err, -error, "the agent's thread: %s", strerror(error));
	toy->started = true;
	return 0;
}

static int hand_over(struct toy_buffer *buffer, int rc, char **text, struct weft_toy_error *err)
{
	*text = rc ? NULL : toy_text(buffer);
	if (*text)
		return 0;
	toy_buffer_free(buffer);
	return rc ? rc : toy_no_memory(err);
}

int weft_toy_map_path(struct weft_toy *toy, const char *text, char **object_path,
		      struct weft_toy_error *err)
{
	struct toy_buffer out = {0};
	struct toy_path path;
	int rc = toy_path_parse(toy->apps, text, &path, err);

	if (!rc)
		rc = toy_map_path(&path, &out, err);
	toy_arena_free(&path.arena);
	return hand_over(&out, rc, object_path, err);
}

int weft_toy_get_node(struct weft_toy *toy, const char *text, char **json,
		      struct weft_toy_error *err)
{
	const struct toy_query everything = {.content = TOY_CONFIG | TOY_STATE};
	struct toy_buffer out = {0};
	struct toy_path path;
	int rc = toy_path_parse(toy->apps, text, &path, err);

	if (!rc)
		rc = toy_get_node(&path, &everything, &out, err);
	toy_arena_free(&path.arena);
	return hand_over(&out, rc, json, err);
}

static int write_node(struct weft_toy *toy, const char *text, enum toy_operation operation,
		      json_t *json, struct weft_toy_error *err)
{
	struct toy_path path;
	int rc = toy_path_parse(toy->apps, text, &path, err);

	if (!rc)
		rc = toy_set_node(&path, operation, json, err);
	toy_arena_free(&path.arena);
	return rc < 0 ? rc : 0;
}

int weft_toy_set_json(struct weft_toy *toy, const char *path, json_t *json, enum weft_toy_write how,
		      struct weft_toy_error *err)
{
	enum toy_operation operation = how == WEFT_TOY_MERGE	 ? TOY_UPDATE
				       : how == WEFT_TOY_REPLACE ? TOY_REPLACE
								 : TOY_CREATE;

	return write_node(toy, path, operation, json, err);
}

int weft_toy_set_node(struct weft_toy *toy, const char *path, const char *text,
		      enum weft_toy_write how, struct weft_toy_error *err)
{
	json_t *json;
	int rc = toy_json_parse(text, strlen(text), &json, err);

	if (!rc)
		rc = weft_toy_set_json(toy, path, json, how, err);
	json_decref(json);
	return rc;
}

int weft_toy_delete_node(struct weft_toy *toy, const char *path, struct weft_toy_error *err)
{
	return write_node(toy, path, TOY_DELETE, NULL, err);
}
