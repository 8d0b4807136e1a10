/* An agent's thread: it loads models as compositions bring them, and runs tasks and requests. */
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "engine_view.h"

static void attach_models(struct agent *agent)
{
	unsigned int count;

	pthread_mutex_lock(&exporter.lock);
	count = exporter.model_count;
	pthread_mutex_unlock(&exporter.lock);
	for (; agent->view_count < count; agent->view_count++) {
		const struct weft_module_model *model = exporter.models[agent->view_count];

		if (!agent->moves || model_has_state(model))
			agent->views[agent->view_count] = module_view_attach(agent, model);
	}
}

/* A copy of a large table is not kept for nothing. */
static void drop_copies(struct agent *agent)
{
	for (unsigned int i = 0; i < agent->view_count; i++)
		if (agent->views[i])
			module_view_clear(agent->views[i]);
	if (agent->engine)
		engine_view_clear(agent->engine);
}

/* Returns false if the thread is to end. */
static bool take_task(struct agent *agent, struct task **task)
{
	bool closing;

	pthread_mutex_lock(&exporter.lock);
	closing = exporter.closing;
	*task = closing ? NULL : STAILQ_FIRST(&agent->tasks);
	if (*task)
		STAILQ_REMOVE_HEAD(&agent->tasks, entry);
	pthread_mutex_unlock(&exporter.lock);
	return !closing;
}

static void *serve(void *arg)
{
	struct agent *agent = arg;
	struct pollfd fds[] = {{agent->wake_fd, POLLIN, 0}, {weft_toy_fd(agent->toy), POLLIN, 0}};
	struct task *task;
	eventfd_t wakes;

	while (take_task(agent, &task)) {
		attach_models(agent);
		if (task) {
			task->run(task, agent);
			task_finish(task);
		}
		if (fds[1].revents)
			weft_toy_poll(agent->toy);
		drop_copies(agent);
		if (poll(fds, WEFT_DIM(fds), task ? 0 : -1) > 0 && fds[0].revents)
			eventfd_read(agent->wake_fd, &wakes);
	}
	return NULL;
}

int agent_prepare(struct agent *agent, struct weft_toy_error *err)
{
	if (agent->toy)
		return 0;
	agent->toy = weft_toy_create();
	agent->wake_fd = agent->toy ? eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC) : -1;
	STAILQ_INIT(&agent->tasks);
	if (agent->wake_fd < 0) {
		agent_stop(agent);
		return toy_error(err, -EMFILE, "no memory or no descriptor for the ToY agent");
	}
	if (!agent->moves && engine_view_attach(agent, err)) {
		agent_stop(agent);
		return -EINVAL;
	}
	if (!agent->moves)
		weft_topology_want_ports(exporter.control);
	return 0;
}

int agent_start(struct agent *agent, struct weft_toy_error *err)
{
	int error = agent_prepare(agent, err);

	if (error || agent->running)
		return error;
	error = pthread_create(&agent->thread, NULL, serve, agent);
	if (error)
		return toy_error(err, -error, "no thread for the ToY agent: %s", strerror(error));
	pthread_setname_np(agent->thread, agent->moves ? "weft-toy-move" : "weft-toy");
	agent->running = true;
	return 0;
}

void agent_wake(const struct agent *agent)
{
	if (agent->running)
		eventfd_write(agent->wake_fd, 1);
}

int agent_give(struct agent *agent, struct task *task)
{
	struct weft_toy_error err;
	int error = agent_start(agent, &err);

	if (error) {
		WEFT_LOG_LIMITED(WEFT_LOG_ERROR, "%s", err.text);
		return error;
	}
	pthread_mutex_lock(&exporter.lock);
	STAILQ_INSERT_TAIL(&agent->tasks, task, entry);
	pthread_mutex_unlock(&exporter.lock);
	agent_wake(agent);
	return 0;
}

void tasks_abandon(struct tasks *tasks)
{
	for (struct task *task = STAILQ_FIRST(tasks), *next; task; task = next) {
		next = STAILQ_NEXT(task, entry);
		task->done(task, true);
	}
	STAILQ_INIT(tasks);
}

void agent_stop(struct agent *agent)
{
	if (!agent->toy)
		return;
	agent_wake(agent);
	if (agent->running)
		pthread_join(agent->thread, NULL);
	tasks_abandon(&agent->tasks);
	weft_toy_destroy(agent->toy);
	drop_copies(agent);
	for (unsigned int i = 0; i < agent->view_count; i++)
		free(agent->views[i]);
	free(agent->engine);
	if (agent->wake_fd >= 0)
		close(agent->wake_fd);
	*agent = (struct agent){.moves = agent->moves};
}
