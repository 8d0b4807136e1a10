/* Writes down what happens to a traced event. */
#include <stdarg.h>
#include <stdio.h>

#include "weft_eal.h"
#include "worker.h"

#define TEXT_LEN sizeof(((struct weft_trace_step *)0)->text)

static void step(struct transaction *transaction, const char *kind, unsigned int module,
		 const char *text)
{
	struct weft_trace_event *event = transaction->trace;
	struct weft_trace_step *next;

	if (event->count++ >= WEFT_TRACE_STEPS)
		return;
	next = &event->steps[event->count - 1];
	next->at = weft_now() - event->began;
	next->kind = kind;
	snprintf(next->module, sizeof(next->module), "%s",
		 module == WEFT_NO_MODULE ? "" : transaction->txn.plan.spec->modules[module].id);
	snprintf(next->text, sizeof(next->text), "%s", text);
}

static void watch(struct weft_txn *txn, const char *kind, const char *text)
{
	step(WEFT_CONTAINER(txn, struct transaction, txn), kind, WEFT_NO_MODULE, text);
}

static const char *describe(const struct weft_command *command, char text[TEXT_LEN])
{
	static const char *const verbs[] = {"add", "modify", "modify", "delete", "delete"};
	const struct weft_of_flow_mod *fm = command->fm;
	char actions[200];
	char match[400];

	if (fm)
		snprintf(text, TEXT_LEN, "%s rule table=%u priority=%u %s -> %s",
			 verbs[fm->command % WEFT_DIM(verbs)], fm->table_id, fm->priority,
			 weft_match_format(&fm->match, match, sizeof(match)),
			 weft_of_instructions_format(&fm->instructions, actions, sizeof(actions)));
	else if (command->po)
		snprintf(text, TEXT_LEN, "packet -> %s",
			 weft_actions_format(command->po->actions, actions, sizeof(actions)));
	else
		return weft_of_type_name(weft_of_type(command->wire));
	return text;
}

void trace_begin(struct transaction *transaction)
{
	const struct weft_session *session = transaction->session;
	const struct weft_view *view = &transaction->txn.view;
	struct weft_trace *trace = session->worker->trace;
	struct weft_trace_event *event;
	struct weft_flow mask = {0};
	unsigned int index;

	/* Another worker may have taken the last event. */
	if (trace && __atomic_load_n(&trace->claimed, __ATOMIC_RELAXED) >= trace->wanted)
		trace = session->worker->trace = NULL;
	if (!trace || (!trace->any_switch && trace->dpid != session->dpid) ||
	    !weft_match_covers(&trace->filter, &view->flow))
		return;
	index = __atomic_fetch_add(&trace->claimed, 1, __ATOMIC_RELAXED);
	if (index + 1 >= trace->wanted)
		session->worker->trace = NULL;
	if (index >= trace->wanted)
		return;
	event = transaction->trace = &trace->events[index];
	event->type = transaction->type;
	event->worker = session->worker->index;
	event->dpid = session->dpid;
	weft_flow_pin(&view->flow, weft_of_matchable(WEFT_OF_1_0) & ~view->unknown, &mask);
	weft_match_from_flow(&event->packet, &view->flow, &mask);
	event->began = weft_now();
	transaction->txn.watch = watch;
}

void trace_call(struct transaction *transaction, const struct weft_call *call, const char *kind,
		const char *text)
{
	step(transaction, kind, call->module, text);
}

void trace_recall(struct transaction *transaction, const struct weft_call *call)
{
	const struct weft_command *recalled = weft_call_recalled(call);
	char text[TEXT_LEN];

	trace_call(transaction, call, "recalled",
		   recalled ? describe(recalled, text) : "its rules pass the packet on");
}

void trace_command(struct job *job, const struct weft_command *command)
{
	char text[TEXT_LEN];

	trace_call(job_transaction(job), job->call, "said", describe(command, text));
}

void trace_end_call(struct job *job, bool failed)
{
	if (failed)
		trace_call(job_transaction(job), job->call, "failed",
			   "it gave up, has gone, or missed its deadline");
	else
		trace_call(job_transaction(job), job->call, job->call->commands ? "done" : "silent",
			   "");
}

static void note_rule(struct transaction *transaction, const struct weft_command *command,
		      const char *kind)
{
	char text[TEXT_LEN];

	if (command->fm)
		weft_txn_explain_rule(&transaction->txn, command->author.module, command->fm);
	step(transaction, kind, command->author.module, describe(command, text));
}

static void send(void *arg, const struct weft_command *command)
{
	note_rule(arg, command, "sent");
	command_sink.send(arg, command);
}

static void submit(void *arg, const struct weft_command *command, enum weft_origin origin)
{
	char text[TEXT_LEN];

	step(arg, "submitted", command->author.module, describe(command, text));
	command_sink.submit(arg, command, origin);
}

static void refuse(void *arg, const struct weft_command *command, enum weft_of_error error)
{
	step(arg, "refused", command->author.module, weft_of_error_name(error));
	command_sink.refuse(arg, command, error);
}

static bool install(void *arg, struct weft_derived *rule)
{
	bool installed = command_sink.install(arg, rule);

	note_rule(arg, &(struct weft_command){.fm = &rule->fm, .author.module = rule->author},
		  installed ? "sent" : "withheld");
	return installed;
}

void trace_emit(struct transaction *transaction)
{
	const struct weft_txn_sink sink = {send, submit, refuse, command_sink.learn, install};

	weft_txn_emit(&transaction->txn, &sink, transaction);
	if (transaction->txn.notes & WEFT_TXN_WITHHELD)
		step(transaction, "withheld", WEFT_NO_MODULE,
		     "no rule would be right for all the packets that it covers");
	transaction->trace->emitted = true;
}

void trace_end(struct transaction *transaction)
{
	transaction->trace->took = weft_now() - transaction->trace->began;
	__atomic_store_n(&transaction->trace->done, true, __ATOMIC_RELEASE);
	transaction->trace = NULL;
	transaction->txn.watch = NULL;
}

static void leave(struct session_list *sessions)
{
	struct transaction *transaction;
	struct weft_session *session;

	TAILQ_FOREACH(session, sessions, entry)
		STAILQ_FOREACH(transaction, &session->queue, entry)
			if (transaction->trace)
				trace_end(transaction);
}

void weft_trace_visit(struct weft_worker *worker, struct weft_trace *trace)
{
	leave(&worker->live);
	leave(&worker->ending);
	worker->trace = trace;
}
