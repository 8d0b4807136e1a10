/*
 * A switch's state in the native modules, for another instance of Weft:
 * {ID: {"settings": REVISION, "state": what the module's model has under instance/state}}.
 */
#include <inttypes.h>
#include <jansson.h>

#include "model.h"
#include "weft_module_registry.h"

struct member {
	const struct weft_module_model *model;
	char *id;
	uint64_t revision;
};

struct move_task {
	struct task task;
	uint64_t dpid;
	struct member members[WEFT_SPEC_MAX_MODULES];
	unsigned int count;
	struct weft_buffer json; /* with a NUL after it */
	int error;
	struct weft_toy_error err;
	weft_saved_fn *saved;
	weft_restored_fn *restored;
	void *arg;
};

static void put_text(struct weft_buffer *buffer, const char *text)
{
	weft_buffer_put(buffer, text, strlen(text));
}

/* The caller frees the buffer. NULL for want of memory. */
static const char *state_path(const struct member *member, struct weft_buffer *path)
{
	char escape[4];

	put_text(path, member->model->name);
	put_text(path, "/instance/");
	for (const char *at = member->id; *at; at++) {
		snprintf(escape, sizeof(escape), "%%%02x", (uint8_t)*at);
		put_text(path, escape);
	}
	weft_buffer_put(path, "/state", sizeof("/state"));
	return path->failed ? NULL : (const char *)weft_buffer_data(path);
}

static int save_state(struct move_task *move, struct agent *agent, const struct member *member)
{
	struct weft_buffer buffer = {0};
	const char *path = state_path(member, &buffer);
	char *state = NULL;
	int error = path ? weft_toy_get_node(agent->toy, path, &state, &move->err)
			 : toy_error_memory(&move->err);

	if (!error) {
		put_text(&move->json, ",\"state\":");
		put_text(&move->json, state);
	}
	free(state);
	weft_buffer_free(&buffer);
	return error;
}

static int save_member(struct move_task *move, struct agent *agent, const struct member *member)
{
	json_t *id = json_string(member->id);
	char *name = json_dumps(id, JSON_ENCODE_ANY);
	char settings[48];
	int error = name ? 0 : toy_error_memory(&move->err);

	snprintf(settings, sizeof(settings), ":{\"settings\":%" PRIu64, member->revision);
	put_text(&move->json, member == move->members ? "" : ",");
	put_text(&move->json, name ? name : "");
	put_text(&move->json, settings);
	if (!error && model_has_state(member->model))
		error = save_state(move, agent, member);
	put_text(&move->json, "}");
	free(name);
	json_decref(id);
	return error;
}

static void save(struct task *task, struct agent *agent)
{
	struct move_task *move = WEFT_CONTAINER(task, struct move_task, task);

	agent->dpid = move->dpid;
	put_text(&move->json, "{");
	for (unsigned int i = 0; i < move->count && !move->error; i++)
		move->error = save_member(move, agent, &move->members[i]);
	weft_buffer_put(&move->json, "}", sizeof("}"));
	if (!move->error && move->json.failed)
		move->error = toy_error_memory(&move->err);
}

static int restore_member(struct move_task *move, struct agent *agent, const struct member *member,
			  json_t *json)
{
	struct weft_buffer buffer = {0};
	json_t *state = NULL;
	json_int_t revision;
	const char *path;
	int error;

	if (json_unpack(json, "{sI s?o}", "settings", &revision, "state", &state) ||
	    !state != !model_has_state(member->model))
		return toy_error(&move->err, -EINVAL, "the source has sent none for module %s",
				 member->id);
	if ((uint64_t)revision != member->revision)
		return toy_error(&move->err, -EINVAL,
				 "the settings of module %s have been written on one instance; "
				 "write the same on both",
				 member->id);
	if (!state)
		return 0;
	path = state_path(member, &buffer);
	error = path ? weft_toy_set_json(agent->toy, path, state, WEFT_TOY_REPLACE, &move->err)
		     : toy_error_memory(&move->err);
	weft_buffer_free(&buffer);
	return error;
}

static void restore(struct task *task, struct agent *agent)
{
	struct move_task *move = WEFT_CONTAINER(task, struct move_task, task);
	json_error_t fault;
	json_t *json = json_loads((const char *)weft_buffer_data(&move->json), 0, &fault);

	agent->dpid = move->dpid;
	if (!json)
		move->error = toy_error(&move->err, -EINVAL, "it is not JSON: %s", fault.text);
	else if (json_object_size(json) > move->count)
		move->error = toy_error(&move->err, -EINVAL,
					"the source has a model for a module that has none here");
	for (unsigned int i = 0; i < move->count && !move->error; i++)
		move->error = restore_member(move, agent, &move->members[i],
					     json_object_get(json, move->members[i].id));
	json_decref(json);
	if (!move->error)
		move->error = changes_apply(&agent->changes, &move->err);
	changes_free(&agent->changes);
}

static void done(struct task *task, bool abandoned)
{
	struct move_task *move = WEFT_CONTAINER(task, struct move_task, task);
	const char *failure = move->error ? move->err.text : NULL;

	if (!abandoned && move->saved)
		move->saved(move->arg, failure ? NULL : (const char *)weft_buffer_data(&move->json),
			    failure);
	else if (!abandoned)
		move->restored(move->arg, failure);
	while (move->count)
		free(move->members[--move->count].id);
	weft_buffer_free(&move->json);
	free(move);
}

static int list_members(struct move_task *move, const struct weft_program *program)
{
	for (unsigned int i = 0; i < program->spec->module_count; i++) {
		const struct weft_native *native = native_find(program->links[i]->id);
		const struct weft_module_model *model =
			native ? weft_module_find_model(native->module) : NULL;
		char *id = model ? strdup(program->spec->modules[i].id) : NULL;

		if (model && !id)
			return -ENOMEM;
		if (model)
			move->members[move->count++] = (struct member){model, id, native->revision};
	}
	return 0;
}

/* `json` is what is to be restored, or NULL to save. */
static int begin(struct weft_control *control, const struct move_task *wish, const char *json)
{
	struct move_task *move;
	bool idle;
	int error;

	if (!switches_find(control, wish->dpid))
		return -ENODEV;
	move = malloc(sizeof(*move));
	if (!move)
		return -ENOMEM;
	*move = *wish;
	move->task = (struct task){.run = json ? restore : save, .done = done};
	error = list_members(move, &control->current->program);
	/* With nothing to move, the agent's thread is not worth waking. */
	idle = !move->count && (!json || strcmp(json, "{}") == 0);
	if (idle)
		json = "{}";
	if (json)
		weft_buffer_put(&move->json, json, strlen(json) + 1);
	if (error || move->json.failed || (!idle && agent_give(&exporter.mover, &move->task))) {
		done(&move->task, true);
		return -ENOMEM;
	}
	if (idle)
		task_finish(&move->task);
	return 0;
}

int weft_model_save(struct weft_control *control, uint64_t dpid, weft_saved_fn *saved, void *arg)
{
	return begin(control, &(struct move_task){.dpid = dpid, .saved = saved, .arg = arg}, NULL);
}

int weft_model_restore(struct weft_control *control, uint64_t dpid, const char *json,
		       weft_restored_fn *restored, void *arg)
{
	return begin(control, &(struct move_task){.dpid = dpid, .restored = restored, .arg = arg},
		     json);
}

void weft_model_prepare(struct weft_control *control WEFT_UNUSED)
{
	struct weft_toy_error err;

	if (agent_start(&exporter.mover, &err))
		weft_log(WEFT_LOG_WARNING, "%s", err.text);
}
