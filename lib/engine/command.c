/* Decides where a module's message goes: into a transaction, behind one, or to the switch at once.
 */
#include <errno.h>

#include "worker.h"

void order_init(struct order *order, struct weft_session *session, struct route *route,
		const uint8_t *message, uint32_t address)
{
	order->session = session;
	order->route = route;
	order->command =
		(struct weft_command){.wire = message,
				      .dpid = session ? session->dpid : 0,
				      .author = {.xid = weft_of_xid(message), .address = address}};
}

static void refuse(const struct order *order, enum weft_drop reason, enum weft_of_error error)
{
	shed(order->session->worker, reason);
	output_refuse(order->session, order->route, &order->command, error);
}

static enum weft_of_error decode(struct order *order, enum weft_of_type type)
{
	struct weft_of_scratch *scratch = &order->session->worker->scratch;
	const uint8_t *message = order->command.wire;
	enum weft_of_role role = weft_of_role(type);
	enum weft_of_error error;

	if (weft_of_version(message) != order->session->version)
		return WEFT_OF_E_BAD_VERSION;
	if (role == WEFT_OF_REPLY || role == WEFT_OF_ASYNC)
		return WEFT_OF_E_BAD_TYPE;
	if (type == WEFT_OF_FLOW_MOD) {
		error = weft_of_flow_mod_decode(message, &order->fm, scratch);
		order->command.fm = error ? NULL : &order->fm;
	} else if (type == WEFT_OF_PACKET_OUT) {
		error = weft_of_packet_out_decode(message, &order->po, scratch);
		order->command.po = error ? NULL : &order->po;
	} else {
		error = weft_of_check_len(message);
	}
	return error;
}

bool order_decode(struct order *order)
{
	enum weft_of_type type = weft_of_type(order->command.wire);
	enum weft_of_error error;

	/* A controller's side of a connection that it only believes it has. */
	if (type == WEFT_OF_HELLO || type == WEFT_OF_ECHO_REPLY || type == WEFT_OF_ERROR)
		return false;
	error = decode(order, type);
	if (error)
		refuse(order, WEFT_DROP_BAD_COMMAND, error);
	return !error;
}

static bool is_type(const struct weft_command *command, enum weft_of_type type)
{
	return command->wire && weft_of_type(command->wire) == type;
}

/* A module may need the reply before it can go on, so a request waits for nothing. */
static bool goes_at_once(const struct weft_command *command)
{
	return command->wire && weft_of_may_overtake(command->wire);
}

void command_warn_unguarded(struct weft_session *session, unsigned int author, unsigned int guard,
			    const struct weft_match *match)
{
	const struct weft_spec_module *modules = session->plan.spec->modules;
	char text[200];

	mail_log(session, WEFT_LOG_WARNING,
		 "module %s installs rules ahead of traffic (%s), and module %s, which could "
		 "overrule it, will not see the packets that they take%s",
		 modules[author].id, weft_match_format(match, text, sizeof(text)),
		 modules[guard].id, session->rules ? "; if it needs to, give it a decidesOn" : "");
}

static void warn_unguarded(struct weft_session *session, const struct route *route,
			   const struct weft_of_flow_mod *fm)
{
	count(session->worker, WEFT_COUNT_RULES_UNGUARDED);
	if (session->warned & WEFT_BIT(route->slot))
		return;
	session->warned |= WEFT_BIT(route->slot);
	WEFT_FOREACH_BIT(guard,
			 weft_plan_guards(&session->plan, route->module, weft_rule_drops(fm)))
		command_warn_unguarded(session, route->module, guard, &fm->match);
}

static void send_tracked(struct order *order, enum weft_ruling ruling)
{
	struct weft_session *session = order->session;
	struct weft_command *command = &order->command;

	if (!weft_rules_charge(session->rules, order->route->slot, false))
		refuse(order, WEFT_DROP_OVER_RATE, WEFT_OF_E_BUSY);
	else if (command->fm)
		ownership_flow_mod(session, order->route, command, ruling == WEFT_RULING_WITHHOLD);
	else if (!command->po || ownership_translate(session, order->route, command, NULL))
		output_command(session, order->route, command);
}

static void judge_and_send(struct order *order, enum weft_origin origin)
{
	struct weft_session *session = order->session;
	enum weft_ruling ruling = WEFT_RULING_REFUSE;
	/* Such a rule comes from a transaction of the earlier plan, and would be deleted at once.
	 */
	bool doomed = order->command.fm && session->wipe_after;

	if (session->slots & WEFT_BIT(order->route->slot)) {
		order->command.author.module = order->route->module;
		ruling = weft_plan_judge(&session->plan, &order->command, origin, 0);
	}
	if (ruling == WEFT_RULING_REFUSE) {
		refuse(order, WEFT_DROP_REFUSED_COMMAND, WEFT_OF_E_PERMISSION);
	} else if (session->rules && !doomed) {
		send_tracked(order, ruling);
	} else if (ruling == WEFT_RULING_WITHHOLD || doomed) {
		count(session->worker, WEFT_COUNT_RULES_WITHHELD);
	} else {
		if (ruling == WEFT_RULING_WARN)
			warn_unguarded(session, order->route, order->command.fm);
		output_command(session, order->route, &order->command);
	}
}

/* The last of the switch's transactions that this module's commands must stay behind. */
static struct transaction *last_holder(const struct order *order)
{
	struct transaction *transaction;
	struct transaction *last = NULL;

	STAILQ_FOREACH(transaction, &order->session->queue, entry)
		if ((transaction->holders & WEFT_BIT(order->route->slot)) ||
		    transaction == order->session->wipe_after)
			last = transaction;
	return last;
}

static void trail(struct order *order, struct transaction *transaction, enum weft_origin origin)
{
	size_t len = weft_of_len(order->command.wire);
	struct weft_arena *arena = &transaction->txn.arena;
	bool exhausted = arena->exhausted;
	struct trailer *trailer = weft_arena_alloc(arena, sizeof(*trailer) + len);

	if (!trailer) {
		/* The transaction itself lacks nothing. */
		arena->exhausted = exhausted;
		refuse(order, WEFT_DROP_NO_ROOM, WEFT_OF_E_BUSY);
		return;
	}
	*trailer = (struct trailer){
		.route = order->route, .address = order->command.author.address, .origin = origin};
	memcpy(trailer->message, order->command.wire, len);
	STAILQ_INSERT_TAIL(&transaction->trailers, trailer, entry);
}

void order_submit(struct order *order, enum weft_origin origin)
{
	struct weft_session *session = order->session;
	struct transaction *holder = goes_at_once(&order->command) ? NULL : last_holder(order);

	if (holder)
		trail(order, holder, origin);
	else if (!output_takes_commands(session))
		refuse(order, WEFT_DROP_NO_ROOM, WEFT_OF_E_BUSY);
	else
		judge_and_send(order, origin);
}

/* Whether the call's commands need not wait: there is no merge, and nothing is ahead of them. */
static bool streams(const struct job *job)
{
	const struct transaction *transaction = job_transaction(job);
	const struct weft_plan *plan = &transaction->txn.plan;

	if (job->call->commands || transaction != STAILQ_FIRST(&job->session->queue) ||
	    (transaction->trace && transaction->type == WEFT_EVENT_PACKET_IN))
		return false;
	if (transaction->type == WEFT_EVENT_PACKET_IN)
		return plan->direct && !plan->solo->drop_on_failure;
	return transaction->type == WEFT_EVENT_CONNECTION_UP || plan->solo;
}

int command_hold(struct job *job, struct weft_command *command)
{
	struct transaction *transaction = job_transaction(job);
	struct weft_session *session = job->session;

	command->author.module = job->call->module;
	if (WEFT_UNLIKELY(transaction->trace))
		trace_command(job, command);
	if (transaction->txn.plan.tracked && transaction->type == WEFT_EVENT_PACKET_IN) {
		/* To refuse part of an answer would be to change the verdict. */
		weft_rules_charge(session->rules, job->route->slot, true);
		if ((command->fm || command->po) &&
		    !ownership_translate(session, job->route, command, job->call->view))
			return -EPERM;
	}
	transaction->holders |= WEFT_BIT(job->route->slot);
	return weft_call_add(job->call, command) ? 0 : -ENOBUFS;
}

static bool hold(struct order *order, struct job *job)
{
	struct weft_command command = order->command;
	int error;

	/* Only a packet's answers are merged; the others are decoded again when their turn comes.
	 */
	if (job->event.type != WEFT_EVENT_PACKET_IN) {
		command.fm = NULL;
		command.po = NULL;
	}
	error = command_hold(job, &command);
	if (WEFT_UNLIKELY(error == -ENOBUFS))
		refuse(order, WEFT_DROP_NO_ROOM, WEFT_OF_E_BUSY);
	return !error;
}

bool order_answer(struct order *order, struct job *job)
{
	const struct weft_command *command = &order->command;
	bool lone_barrier = !job->call->commands && is_type(command, WEFT_OF_BARRIER_REQUEST);

	job->heard = order->session->worker->now;
	job->got_rule |= command->fm != NULL;
	job->got_packet |= command->po != NULL;
	if (WEFT_UNLIKELY(command->dpid != order->session->dpid)) {
		if (!lone_barrier)
			return hold(order, job);
		order_reroute(order->session->worker, order->session, order->route, command,
			      WEFT_ORIGIN_BESIDE);
	} else if (WEFT_UNLIKELY(lone_barrier || goes_at_once(command))) {
		order_submit(order, WEFT_ORIGIN_BESIDE);
	} else if (!streams(job)) {
		return hold(order, job);
	} else if (job->event.type == WEFT_EVENT_PACKET_IN) {
		output_as_written(job, command);
	} else {
		order_submit(order, WEFT_ORIGIN_AHEAD);
	}
	return true;
}

void order_reroute(struct weft_worker *worker, struct weft_session *via, struct route *route,
		   const struct weft_command *command, enum weft_origin origin)
{
	struct weft_mail mail = {.type = WEFT_MAIL_REROUTE,
				 .origin = origin,
				 .link = route->id,
				 .address = command->author.address,
				 .dpid = command->dpid};

	if (via && proxy_pass(via, route, command, origin))
		return;
	if (!mail_send(worker, &mail, command->wire, weft_of_len(command->wire)))
		shed(worker, WEFT_DROP_NO_ROOM);
}

/* For a message that has waited its turn. */
static void release(struct weft_session *session, struct route *route, const uint8_t *message,
		    uint32_t address, enum weft_origin origin)
{
	struct order order;

	order_init(&order, session, route, message, address);
	if (order_decode(&order))
		judge_and_send(&order, origin);
}

void command_send_trailers(struct transaction *transaction)
{
	const struct trailer *trailer;

	STAILQ_FOREACH(trailer, &transaction->trailers, entry)
		release(transaction->session, trailer->route, trailer->message, trailer->address,
			trailer->origin);
}

static struct route *author_route(const struct transaction *transaction,
				  const struct weft_command *command)
{
	unsigned int module = command->author.module;

	if (WEFT_UNLIKELY(module == WEFT_NO_MODULE))
		return NULL;
	return &transaction->session->worker
			->routes[weft_link_slot(transaction->program->links[module]->id)];
}

static void sink_send(void *arg, const struct weft_command *command)
{
	struct transaction *transaction = arg;

	output_command(transaction->session, author_route(transaction, command), command);
}

static void sink_submit(void *arg, const struct weft_command *command, enum weft_origin origin)
{
	struct transaction *transaction = arg;
	struct weft_session *session = transaction->session;
	struct route *route = author_route(transaction, command);

	if (command->dpid == session->dpid)
		release(session, route, command->wire, command->author.address, origin);
	else
		order_reroute(session->worker, session, route, command, origin);
}

static void sink_refuse(void *arg, const struct weft_command *command, enum weft_of_error error)
{
	struct transaction *transaction = arg;

	if (error == WEFT_OF_E_PERMISSION)
		shed(transaction->session->worker, WEFT_DROP_REFUSED_COMMAND);
	output_refuse(transaction->session, author_route(transaction, command), command, error);
}

static void sink_learn(void *arg, const struct weft_command *command, bool reactive)
{
	struct transaction *transaction = arg;

	ownership_flow_mod(transaction->session, author_route(transaction, command), command,
			   reactive);
}

static bool sink_install(void *arg, struct weft_derived *rule)
{
	struct transaction *transaction = arg;

	return weft_rules_install(transaction->session->rules, &transaction->txn, rule);
}

const struct weft_txn_sink command_sink = {
	.send = sink_send,
	.submit = sink_submit,
	.refuse = sink_refuse,
	.learn = sink_learn,
	.install = sink_install,
};
