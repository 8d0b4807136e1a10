/* Ties lib/rules to a session: when a switch's rules are tracked, and what goes in and out of it.
 */
#include "worker.h"

static void send_derived(void *arg, const struct weft_command *command, uint32_t tag)
{
	struct weft_session *session = arg;

	output_own(session, tag ? tracker_rule(tag) : tracker_own(&session->worker->tracker),
		   command);
}

static void note_unguarded(void *arg, unsigned int author, unsigned int guard,
			   const struct weft_match *match)
{
	struct weft_session *session = arg;
	const struct route *routes = session->worker->routes;

	count(session->worker, WEFT_COUNT_RULES_UNGUARDED);
	command_warn_unguarded(session, routes[author].module, routes[guard].module, match);
}

static const struct weft_rules_sink rules_sink = {send_derived, note_unguarded};

static void list_slots(const struct weft_program *program, uint8_t slots[WEFT_SPEC_MAX_MODULES])
{
	for (unsigned int i = 0; i < program->spec->module_count; i++)
		slots[i] = weft_link_slot(program->links[i]->id);
}

bool ownership_load(struct weft_session *session, struct weft_of_bytes image,
		    struct weft_error *err)
{
	uint8_t slots[WEFT_SPEC_MAX_MODULES];
	const struct weft_rules_modules modules = {.plan = &session->plan, .slots = slots};

	list_slots(session->worker->program, slots);
	session->rules = weft_rules_load(session->worker->rules, session->version, &modules, image,
					 &session->usage, &rules_sink, session, err);
	return session->rules != NULL;
}

void ownership_sync(struct weft_session *session)
{
	const struct weft_worker *worker = session->worker;
	uint8_t slots[WEFT_SPEC_MAX_MODULES];
	struct weft_rules_modules modules = {.plan = &session->plan,
					     .slots = slots,
					     .reactive = ~worker->remote_slots,
					     .connected = session->connected &
							  ~(session->failed | session->overdue),
					     .starting = session->starting | session->in_setup,
					     .translated = session->translated,
					     .forgotten = session->forgotten};

	if (!session->rules || session->frozen)
		return;
	/* Nothing is derived for modules that are setting up and have no rules. */
	if (session->wipe_after)
		modules.connected = modules.starting = UINT64_MAX;
	/* A module that is up is about to be told of the switch, and has not failed. */
	WEFT_FOREACH_BIT(slot, session->slots & ~session->connected & ~worker->channel_slots) {
		if (route_suits(session, &worker->routes[slot])) {
			modules.connected |= WEFT_BIT(slot);
			modules.starting |= WEFT_BIT(slot);
		}
	}
	list_slots(worker->program, slots);
	session->forgotten = 0;
	weft_rules_set_modules(session->rules, &modules);
}

void ownership_wipe(struct weft_session *session)
{
	struct weft_of_flow_mod all;

	weft_of_wipe_init(&all, session->version);
	send_derived(session, &(struct weft_command){.fm = &all}, 0);
	survey_set_trap(session);
	session->wipe_after = NULL;
}

static uint64_t resliced(const struct weft_session *session, const struct weft_program *before)
{
	const struct weft_worker *worker = session->worker;
	uint64_t slots = 0;

	for (unsigned int i = 0; before && i < before->spec->module_count; i++) {
		const struct route *route = &worker->routes[weft_link_slot(before->links[i]->id)];

		if (route->module >= 0 &&
		    !weft_slice_same(before->spec->modules[i].slice,
				     worker->program->spec->modules[route->module].slice))
			slots |= WEFT_BIT(route->slot);
	}
	return slots;
}

uint64_t ownership_follow_plan(struct weft_session *session, uint64_t slots_before)
{
	struct weft_worker *worker = session->worker;
	struct transaction *transaction;

	/* To stop tracking would be to lose all rules, so it lasts as long as the connection. */
	if (session->rules) {
		weft_plan_track(&session->plan);
		return resliced(session, worker->draining);
	}
	if (!session->plan.tracked && !(slots_before & ~session->slots))
		return 0;
	/* Whose the rules in the switch are is not known, so they all go, and each module starts
	 * anew. */
	STAILQ_FOREACH(transaction, &session->queue, entry)
		session->wipe_after = transaction;
	if (!session->wipe_after)
		ownership_wipe(session);
	if (session->plan.tracked)
		session->rules = weft_rules_open(worker->rules, session->version,
						 worker->now / WEFT_US + session->serial,
						 &session->usage, &rules_sink, session);
	return session->slots;
}

void ownership_close(struct weft_session *session)
{
	if (session->owing)
		TAILQ_REMOVE(&session->worker->owing, session, owing_entry);
	if (session->rules)
		weft_rules_close(session->rules);
	session->rules = NULL;
	session->owing = false;
}

void ownership_note_debts(struct weft_session *session)
{
	if (WEFT_LIKELY(session->owing ||
			(!weft_rules_letter(session->rules) && !session->spilling)))
		return;
	session->owing = true;
	TAILQ_INSERT_TAIL(&session->worker->owing, session, owing_entry);
}

void ownership_flow_mod(struct weft_session *session, struct route *route,
			const struct weft_command *command, bool reactive)
{
	enum weft_of_error error =
		weft_rules_flow_mod(session->rules, route->slot, command, reactive);

	ownership_note_debts(session);
	if (WEFT_UNLIKELY(error))
		output_decline(session, route, command, error);
}

bool ownership_translate(struct weft_session *session, struct route *route,
			 struct weft_command *command, const struct weft_view *in_hand)
{
	enum weft_of_error error =
		weft_rules_translate(session->rules, route->slot, command, in_hand);

	if (WEFT_UNLIKELY(error))
		output_decline(session, route, command, error);
	return !error;
}

static bool deliver(struct weft_session *session, const struct weft_letter *letter)
{
	struct route *route = &session->worker->routes[letter->slot];
	enum weft_of_type type = weft_of_type(letter->message);

	if (!route->link || route->module < 0)
		return true;
	if (type == WEFT_OF_FLOW_REMOVED) {
		if (session->move && move_holds_letter(session, route->module, letter->message))
			return true;
		if (!dispatch_has_room(session))
			return false;
		receive_flow_removed(session, letter->message, 1U << route->module);
		return true;
	}
	if (!mail_has_room(session->worker))
		return false;
	return route_try_tell(session, route,
			      type == WEFT_OF_ERROR ? WEFT_EVENT_ERROR : WEFT_EVENT_REPLY,
			      letter->message, letter->address);
}

bool ownership_deliver(struct weft_session *session)
{
	const struct weft_letter *letter;

	while ((letter = weft_rules_letter(session->rules))) {
		if (session->state != SESSION_UP || !deliver(session, letter))
			return false;
		weft_rules_letter_done(session->rules);
		session->worker->made_room = true;
	}
	return true;
}

void ownership_pay_debts(struct weft_worker *worker)
{
	struct weft_session *session = TAILQ_FIRST(&worker->owing);

	while (session) {
		struct weft_session *next = TAILQ_NEXT(session, owing_entry);

		output_refill(session);
		if (ownership_deliver(session) && !session->spilling) {
			TAILQ_REMOVE(&worker->owing, session, owing_entry);
			session->owing = false;
		}
		session = next;
	}
}
