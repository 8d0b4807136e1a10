/* Finds the records that a write has changed, and has the workers change them, or undo it all. */
#include <inttypes.h>

#include "model.h"
#include "weft_visit.h"

/* Changes in one visit. */
#define SLICE 256

struct change {
	const struct weft_model_table *table;
	const void *before;
	const void *after;
	uint32_t link;
	uint32_t made; /* the set of workers that have made it */
};

struct pick {
	struct change *change;
	struct weft_session *session; /* NULL unless the switch is this worker's */
};

/* Each worker in turn goes through the changes, and backwards to undo them. */
struct applying {
	struct trip trip;
	struct change *changes;
	size_t count;
	unsigned int worker;
	size_t passed;
	bool undoing;

	struct pick picks[SLICE]; /* all of one link and table */
	unsigned int pick_count;
	size_t picked; /* what `passed` becomes once they are made */
	bool visited;

	int error;
	const char *why;
	const struct change *culprit;
};

/* One call of a table's `change`. */
struct attempt {
	const struct weft_model_table *table;
	void *state;
	struct weft_change change;
	int result;
};

static uint64_t dpid_in(const struct change *change)
{
	return *(const uint64_t *)(change->after ? change->after : change->before);
}

static void add(struct weft_buffer *list, struct change change)
{
	weft_buffer_put(list, &change, sizeof(change));
}

/* Removals come first, as they make room. */
static bool compare(struct changes *changes, uint32_t link, const struct weft_model_table *table,
		    const struct weft_records *before, const struct weft_records *after)
{
	size_t size = table->record_size;
	struct record_index index;
	const char **was = calloc(after->count + 1, sizeof(*was));

	if (!was || !index_init(&index, after, size, table->key_size)) {
		free(was);
		return false;
	}
	for (size_t i = 0; before->count && i < after->count; i++)
		*index_slot(&index, index.records + i * size) = i + 1;
	for (size_t i = 0; i < before->count; i++) {
		const char *old = (const char *)before->at + i * size;
		uint32_t found = *index_slot(&index, old);

		if (found)
			was[found - 1] = old;
		else
			add(&changes->list, (struct change){table, old, NULL, link, 0});
	}
	for (size_t i = 0; i < after->count; i++) {
		const char *new = index.records + i *size;

		if (!was[i] || memcmp(was[i], new, size) != 0)
			add(&changes->list, (struct change){table, was[i], new, link, 0});
	}
	free(index.slots);
	free(was);
	return !changes->list.failed;
}

int changes_add(struct changes *changes, uint32_t link, const struct weft_model_table *table,
		struct weft_records *before, struct weft_records *after, struct weft_toy_error *err)
{
	void *arrays[] = {before->at, after->at};
	bool compared = compare(changes, link, table, before, after);

	weft_buffer_put(&changes->kept, arrays, sizeof(arrays));
	if (changes->kept.failed)
		return toy_error_memory(err);
	*before = *after = (struct weft_records){0};
	return compared ? 0 : toy_error_memory(err);
}

void changes_free(struct changes *changes)
{
	void **arrays = (void **)weft_buffer_data(&changes->kept);

	for (size_t i = 0; i < weft_buffer_len(&changes->kept) / sizeof(*arrays); i++)
		free(arrays[i]);
	weft_buffer_free(&changes->kept);
	weft_buffer_free(&changes->list);
}

static void try_change(void *arg, struct weft_event *event)
{
	struct attempt *attempt = arg;

	attempt->change.event = event;
	attempt->result = attempt->table->change(attempt->state, &attempt->change);
}

static void make(struct attempt *attempt, struct weft_worker *worker, struct weft_session *session,
		 const struct weft_link *link)
{
	if (session)
		weft_visit_prompt(worker, session, link, try_change, attempt);
	if (attempt->change.event)
		return;
	if (attempt->table->scope == WEFT_SCOPE_DPID)
		try_change(attempt, NULL);
	else if (attempt->change.after)
		attempt->result = weft_change_fail(&attempt->change, -ENODATA,
						   "the module does not serve this switch");
}

static void fail(struct applying *a, const struct change *change, int error, const char *why)
{
	a->error = error;
	a->why = why ? why : "the module refuses it";
	a->culprit = change;
}

static bool has(const struct weft_session *const *sessions, unsigned int count,
		const struct weft_session *session)
{
	while (count && sessions[count - 1] != session)
		count--;
	return count;
}

static void visit(struct trip *trip, struct weft_worker *worker)
{
	struct applying *a = WEFT_CONTAINER(trip, struct applying, trip);
	const struct weft_link *link = weft_visit_link(worker, a->picks->change->link);
	const struct weft_session *flushed[SLICE];
	unsigned int flush_count = 0;

	a->visited = link != NULL;
	for (const struct pick *pick = a->picks; link && pick < a->picks + a->pick_count; pick++) {
		struct change *change = pick->change;
		bool was_flushed = has(flushed, flush_count, pick->session);
		struct attempt attempt = {
			.table = change->table,
			.state = WEFT_CONTAINER(link, struct weft_native, link)->states[a->worker],
			.change = {.before = a->undoing ? change->after : change->before,
				   .after = a->undoing ? change->before : change->after,
				   .now = weft_visit_now(worker),
				   .flushed = was_flushed}};

		make(&attempt, worker, pick->session, link);
		if (attempt.change.flushed && !was_flushed)
			flushed[flush_count++] = pick->session;
		if (attempt.result && !a->undoing) {
			fail(a, change, attempt.result, attempt.change.why);
			return;
		}
		change->made |= 1U << a->worker;
	}
}

/* What is kept by datapath id goes to all workers, until it is known which has the switch. */
static bool concerns(struct applying *a, const struct change *change,
		     const struct known_switch *known)
{
	if (!native_find(change->link)) {
		if (!a->undoing)
			fail(a, change, -ENODATA, "the module has left the composition");
		return false;
	}
	if (a->undoing)
		return change->made >> a->worker & 1;
	if (change->table->scope == WEFT_SCOPE_DPID && (!known || !change->after))
		return true;
	if (!known && change->after)
		fail(a, change, -ENODATA, "the switch is not connected");
	return known && known->owner.worker == a->worker;
}

static void pick_slice(struct applying *a, struct weft_control *control)
{
	a->pick_count = 0;
	for (a->picked = a->passed; a->picked < a->count && a->pick_count < SLICE; a->picked++) {
		struct change *change =
			&a->changes[a->undoing ? a->count - 1 - a->picked : a->picked];
		const struct known_switch *known = switches_find(control, dpid_in(change));
		const struct change *first = a->picks->change;

		if (a->pick_count && (change->link != first->link || change->table != first->table))
			return;
		if (concerns(a, change, known))
			a->picks[a->pick_count++] =
				(struct pick){change, known && known->owner.worker == a->worker
							      ? known->owner.session
							      : NULL};
	}
}

static int plan(struct trip *trip, struct weft_control *control)
{
	struct applying *a = WEFT_CONTAINER(trip, struct applying, trip);

	if (a->visited)
		a->passed = a->picked;
	a->visited = false;
	for (;;) {
		if (a->error && !a->undoing) {
			a->undoing = true;
			a->worker = a->passed = 0;
		}
		if (a->worker == weft_engine_workers(control->engine))
			return TRIP_END;
		pick_slice(a, control);
		if (a->pick_count && (!a->error || a->undoing))
			return (int)a->worker;
		a->worker++;
		a->passed = 0;
	}
}

int changes_apply(struct changes *changes, struct weft_toy_error *err)
{
	struct applying a = {.trip = {.plan = plan, .visit = visit},
			     .changes = (struct change *)weft_buffer_data(&changes->list),
			     .count = weft_buffer_len(&changes->list) / sizeof(struct change)};

	if (a.count && trip_make(&a.trip, err))
		return -ESHUTDOWN;
	if (!a.error)
		return 0;
	return toy_error(err, a.error, "%s, for switch 0x%016" PRIx64 ": %s",
			 a.culprit->table->node, dpid_in(a.culprit), a.why);
}
