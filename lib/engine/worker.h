/* What a worker's files offer each other. */
#ifndef WEFT_ENGINE_WORKER_H
#define WEFT_ENGINE_WORKER_H

#include "state.h"
#include "weft_of_marker.h"

/* worker.c */
int worker_main(void *arg);
void worker_book(struct weft_worker *worker);
/* Books the cycles so far to the stage that ends, and returns that stage. */
static inline enum weft_stage worker_stage(struct weft_worker *worker, enum weft_stage stage)
{
	enum weft_stage ended = worker->stage;

	if (!worker->estimating)
		worker_book(worker);
	worker->stage = stage;
	return ended;
}

/* trace.c. The first is for a worker with a `trace`, and the others for a transaction with one. */
void trace_begin(struct transaction *transaction);
void trace_call(struct transaction *transaction, const struct weft_call *call, const char *step,
		const char *text);
void trace_recall(struct transaction *transaction, const struct weft_call *call);
void trace_command(struct job *job, const struct weft_command *command);
void trace_end_call(struct job *job, bool failed);
/* Stands in for weft_txn_emit(). */
void trace_emit(struct transaction *transaction);
void trace_end(struct transaction *transaction);

/* overload.c */
void overload_tick(struct weft_session *session);
void overload_note_reply(struct weft_session *session, uint32_t xid);
/* For a PACKET_IN that has found no room. Returns whether it has been shed. */
bool overload_sheds(struct weft_session *session);

/* addresses.c */
bool addresses_init(struct weft_worker *worker, int socket);
void addresses_free(struct weft_worker *worker);
/* Returns a claim, or 0 if the stream's address has its share of the sessions. */
unsigned int addresses_claim(struct weft_worker *worker, const struct weft_stream *stream);
void addresses_release(struct weft_worker *worker, unsigned int claim);

/* mail.c */
unsigned int mail_take(struct weft_worker *worker);
bool mail_has_room(const struct weft_worker *worker);
/* For the types that always have room. */
void mail_post(struct weft_worker *worker, struct weft_mail *mail);
void mail_about(struct weft_session *session, enum weft_mail_type type);
/* With a copy of `message`, if that is not NULL. Returns false if there is no room. */
bool mail_send(struct weft_worker *worker, struct weft_mail *mail, const void *message, size_t len);
/* Has the control lcore log a line about a session. Rate-limited. */
void mail_log(struct weft_session *session, enum weft_log_level level, const char *format, ...)
	WEFT_PRINTF(3, 4);
void mail_flush(struct weft_worker *worker);

/* route.c */
void routes_follow_engine(struct weft_worker *worker);
/* Lets go of the earlier program if its last transaction has ended. */
void routes_settle(struct weft_worker *worker);
struct route *route_find(struct weft_worker *worker, uint32_t link);
/* The modules no longer know of the switch. Call ownership_sync() next. */
void routes_forget(struct weft_session *session, uint64_t slots);
/* The second also starts the ownership of rules, or follows the change in it. */
void routes_make_plan(struct weft_session *session);
void routes_plan(struct weft_session *session);
/* Tells the modules that are up, and have not heard of it, of the switch. */
void routes_connect(struct weft_session *session);
void routes_disconnect(struct weft_session *session, uint64_t slots);
/* Gives a module a message that is not part of a transaction. */
void route_tell(struct weft_session *session, struct route *route, enum weft_event_type type,
		const uint8_t *message, uint32_t address);
/* The same, but it returns false where that would shed the message. */
bool route_try_tell(struct weft_session *session, struct route *route, enum weft_event_type type,
		    const uint8_t *message, uint32_t address);

/* channel.c */
void channels_reach(struct weft_session *session, struct route *route);
bool channels_join(struct weft_session *session, struct route *route, uint64_t move,
		   struct weft_cursor state);
void channels_part(struct weft_session *session, uint64_t slots);
void channels_resume(struct weft_worker *worker);

/* ownership.c */
/* For a session with a new plan. Returns the slots of the modules that must start anew. */
uint64_t ownership_follow_plan(struct weft_session *session, uint64_t slots_before);
/* Deletes all the switch's rules. */
void ownership_wipe(struct weft_session *session);
/* After its plan, or the state of one of its modules, has changed. */
void ownership_sync(struct weft_session *session);
/* Takes on the rules of a switch that arrives. */
bool ownership_load(struct weft_session *session, struct weft_of_bytes image,
		    struct weft_error *err);
void ownership_close(struct weft_session *session);
void ownership_pay_debts(struct weft_worker *worker);

/* The rest are for a session that has `rules`. */
void ownership_flow_mod(struct weft_session *session, struct route *route,
			const struct weft_command *command, bool reactive);
/* weft_rules_translate(). Returns false if the command was refused. */
bool ownership_translate(struct weft_session *session, struct route *route,
			 struct weft_command *command, const struct weft_view *in_hand);
/* After anything that may have left a letter. */
void ownership_note_debts(struct weft_session *session);
/* Returns false if some letters have to wait. */
bool ownership_deliver(struct weft_session *session);

/* session.c */
extern const struct weft_stream_handler session_handler;
/* There must be a free one. */
struct weft_session *session_open(struct weft_worker *worker, struct weft_stream *stream);
/* Replaces `*block` by a copy of `message`. Returns false, with the session ended, for no room. */
bool session_keep(struct weft_session *session, uint8_t **block, const uint8_t *message);
/* Safe anywhere: the session only goes quiet, and is cleared away by sessions_reap(). */
void session_end(struct weft_session *session, enum weft_drop reason, const char *why);
void session_close(struct weft_session *session, const char *why);
void sessions_reap(struct weft_worker *worker);
void session_resume(struct weft_session *session);
/* Returns how many paused sessions go on. */
unsigned int sessions_resume(struct weft_worker *worker);
void session_tick(struct weft_session *session);
void session_take_mail(struct weft_session *session, enum weft_mail_type type);
/* Returns false, with the session ended, if the switch does not take its output. */
bool session_write(struct weft_session *session, const uint8_t *message);
/* Sends a request of Weft's own that has no body. */
void session_ask(struct weft_session *session, enum weft_of_type type);
void session_send_error(struct weft_session *session, enum weft_of_error error,
			const uint8_t *culprit, size_t len);

/* receive.c */
weft_framer_fn receive_messages;
/* The same for those that a move has let pass. */
weft_framer_fn receive_onward;
/* And for messages of which none is a probe. */
unsigned int receive_run(struct weft_session *session, const uint8_t *const *messages,
			 unsigned int count);
/* Counts a malformed message, and answers it with the error. */
void receive_reject(struct weft_session *session, const uint8_t *message, enum weft_of_error error);

/* For a valid PORT_STATUS. */
void receive_update_features(struct weft_session *session, const uint8_t *port_status);
/* Tells the set `modules` of a FLOW_REMOVED. It needs room. */
enum weft_of_error receive_flow_removed(struct weft_session *session, const uint8_t *message,
					uint32_t modules);

static inline bool is_packet_in(const struct weft_session *session, const uint8_t *message)
{
	return weft_load16(message) == (session->version << 8 | WEFT_OF_PACKET_IN);
}

/* survey.c; all but the last two are for a session that is up */
void survey_tick(struct weft_session *session);
/* Passes a valid PORT_STATUS to the control lcore. */
void survey_report(struct weft_session *session, const uint8_t *message);
/* The same for a reply, if it lists ports. */
void survey_note_reply(struct weft_session *session, const uint8_t *message);
/* With discovery on, installs the rule that sends probes to Weft. */
void survey_set_trap(struct weft_session *session);
void survey_take_mail(const struct weft_mail *mail);
/* Takes the probes, and gives the other messages to receive_run(). */
unsigned int survey_receive(struct weft_session *session, const uint8_t *const *messages,
			    unsigned int count);

/* tap.c */
void taps_free(struct weft_worker *worker);
bool taps_are_empty(const struct weft_worker *worker);
/* After a change of its state. */
void tap_follow_session(struct weft_session *session);
/* For the tools bus alone. */
void tap_show(struct weft_session *session, const uint8_t *message, bool outbound);
/* These two are for a session that is `tapped`. The second stands in for receive_messages(). */
void tap_copy(struct weft_session *session, const uint8_t *message, bool outbound);
weft_framer_fn tap_receive;
/* Takes a command whose link is WEFT_TOOL_LINK. */
void tap_ask(struct weft_worker *worker, const struct weft_mail *mail);

/* reply.c */
/* A reply, an error or another message with an xid of ours. */
void reply_return(struct weft_session *session, const uint8_t *message);
void reply_expire(struct weft_worker *worker);

/* dispatch.c */
/* Whether the session has room for another event. */
bool dispatch_admits(const struct weft_session *session);
/* The same, whatever its output. */
bool dispatch_has_room(const struct weft_session *session);
/* An `urgent` event may go a little past its switch's share. */
bool dispatch_has_room_for(const struct weft_session *session, bool urgent);
/* How many transactions may be open on the worker for a switch with `held` to get another. */
unsigned int dispatch_ceiling(const struct weft_session *session, unsigned int held);
/* Takes the run of PACKET_INs at the start of `messages`, as far as there is room. */
unsigned int dispatch_packets(struct weft_session *session, const uint8_t *const *messages,
			      unsigned int count);
/* Lets a native module prefetch for what looks like a PACKET_IN. */
void dispatch_expect(const struct weft_session *session, const uint8_t *message);
/* `flow` and `unknown` are what conditions can read of the event. Both need room. */
void dispatch_notice(struct weft_session *session, const uint8_t *message,
		     enum weft_event_type type, const struct weft_flow *flow, uint64_t unknown,
		     uint32_t modules);
void dispatch_connect(struct weft_session *session, uint32_t modules);
void dispatch_end_call(struct job *job, bool failed);
/* Makes the native calls that are due, and all that follow from them. */
void dispatch_run(struct weft_worker *worker);
void dispatch_abandon(struct weft_session *session);
void job_describe(struct job *job, struct weft_session *session, struct route *route,
		  enum weft_event_type type);

static inline struct transaction *job_transaction(const struct job *job)
{
	return WEFT_CONTAINER(job->call->txn, struct transaction, txn);
}

/* remote.c */
/* Sends a call to a module elsewhere. Returns false if there is no room. */
bool remote_call(struct job *job);
void remote_forget(struct job *job);
void remote_take_mail(struct weft_worker *worker, const struct weft_mail *mail);
/* The same, past moves and markers. A command for another switch may have come `via` this one. */
void remote_take_answer(struct weft_worker *worker, const struct weft_mail *mail,
			struct weft_session *via);
/* Fails a module's open calls: of one session, or of all if that is NULL. */
void remote_fail(struct route *route, const struct weft_session *session, bool only_packets);
void remote_expire(struct weft_worker *worker);

/* command.c */
/* A message from a module, and room to decode it. */
struct order {
	struct weft_session *session;
	struct route *route;
	struct weft_command command;
	union {
		struct weft_of_flow_mod fm;
		struct weft_of_packet_out po;
	};
};

extern const struct weft_txn_sink command_sink; /* its argument is the transaction */
void order_init(struct order *order, struct weft_session *session, struct route *route,
		const uint8_t *message, uint32_t address);
/* Returns false if the message was dealt with: refused as malformed, or of no concern to a switch.
 */
bool order_decode(struct order *order);
/* A message in answer to an event whose job is open. Returns false if it had no room. */
bool order_answer(struct order *order, struct job *job);
/* A decoded message outside a transaction: it waits for its author's earlier ones, and is judged.
 */
void order_submit(struct order *order, enum weft_origin origin);
/* `via` is the switch whose event it answers, or NULL. */
void order_reroute(struct weft_worker *worker, struct weft_session *via, struct route *route,
		   const struct weft_command *command, enum weft_origin origin);
/* Adds a command to an open call. Returns 0, -EPERM if it was refused, or -ENOBUFS. */
int command_hold(struct job *job, struct weft_command *command);
void command_warn_unguarded(struct weft_session *session, unsigned int author, unsigned int guard,
			    const struct weft_match *match);
void command_send_trailers(struct transaction *transaction);

/* output.c */
/* Writes a command's message, under `xid`. Returns what an encoder does. */
int output_encode(uint8_t *out, size_t size, uint8_t version, uint32_t xid,
		  const struct weft_command *command);
/* Whether the switch takes its output fast enough to be given more cause for any. */
static inline bool output_has_room(const struct weft_session *session)
{
	return (session->stream->queued <= session->worker->high_water && !session->spilling) ||
	       session->credit;
}

/* Sends a command of Weft's own. Of these there may be more at once than the stream holds. */
void output_own(struct weft_session *session, uint32_t xid, const struct weft_command *command);
void output_refill(struct weft_session *session);
/* Whether there is room for a command that is no transaction's result. */
bool output_takes_commands(const struct weft_session *session);
/* Whether a module that can be made to wait should, since a request would be refused. */
bool output_awaits_replies(struct weft_session *session);
/* Sends a command that the policy has passed. `route` is NULL for Weft's own. */
int output_command(struct weft_session *session, struct route *route,
		   const struct weft_command *command);
/* A message that is neither of those. `setup` has the slots that wait for its reply. */
int output_other(struct weft_session *session, struct route *route,
		 const struct weft_command *command, uint64_t setup);
/* The same for the only module on a switch, in answer to `job`: the first to name a buffer has it.
 */
int output_as_written(struct job *job, const struct weft_command *command);
/* Sends the author an ERROR. */
void output_refuse(struct weft_session *session, struct route *route,
		   const struct weft_command *command, enum weft_of_error error);
/* Refuses a command, and counts it under the reason that the error stands for. */
void output_decline(struct weft_session *session, struct route *route,
		    const struct weft_command *command, enum weft_of_error error);

/* fragments.c. The first two take any message. */
/* Returns a module's message as the switch is to get it: itself, or a copy in `out`. */
const uint8_t *fragments_merge(struct weft_session *session, const struct route *route,
			       const uint8_t *message, uint8_t out[SET_CONFIG_LEN]);
void fragments_show(const struct weft_session *session, const struct route *route,
		    uint8_t *message);
/* Withdraws what the modules of all other slots have set. */
void fragments_keep(struct weft_session *session, uint64_t slots);

/* standby.c */
void standby_enter(struct weft_session *session);
/* Sets the connection up for driving. */
void standby_leave(struct weft_session *session);
/* Each takes any message of valid length: a module's or a reply, and an event that is not used. */
void standby_note_setting(struct weft_session *session, const uint8_t *message);
void standby_note_event(struct weft_session *session, const uint8_t *message);
/* A SET_ASYNC that asks for what the modules have, or NULL. */
const uint8_t *standby_async(struct weft_session *session);
void standby_check_lease(struct weft_worker *worker);

/* proxy.c */
/* Returns false if there is no room. */
bool proxy_tell(struct weft_session *session, struct route *route, const struct weft_marker *marker,
		uint32_t address);
/* Hands a command for another switch back to its author's proxy. Returns false if it has none. */
bool proxy_pass(struct weft_session *session, struct route *route,
		const struct weft_command *command, enum weft_origin origin);
/* A command that is a marker, or is for a switch that moves; and one that no move holds. */
void proxy_take_mail(struct weft_worker *worker, const struct weft_mail *mail);
void proxy_take_command(struct weft_worker *worker, const struct weft_mail *mail);

/* move.c and move_hold.c. Those that take a session need its `move`. */
void move_take_order(const struct weft_mail *mail);
void moves_step(struct weft_worker *worker);
void move_abandon(struct weft_session *session);
void move_note_output(struct weft_session *session);
bool move_is_dummy(const struct weft_of_flow_removed *removed);
unsigned int move_receive(struct weft_session *session, const uint8_t *const *messages,
			  unsigned int count);
bool move_holds_command(struct weft_session *session, const struct weft_mail *mail);
bool move_holds_letter(struct weft_session *session, unsigned int module, const uint8_t *message);
bool move_holds_channel(const struct weft_session *session, unsigned int slot);

/* translation.c */
void translation_start(struct weft_session *session);
/* For a valid PORT_STATUS, and for the reply to a request of Weft's own. */
void translation_note_port(struct weft_session *session, const uint8_t *port_status);
void translation_note_reply(struct weft_session *session, const uint8_t *message);
/* A message as a module in `translated` is to get it, or NULL if it is not to. */
const uint8_t *translation_down(struct weft_session *session, const struct route *route,
				const uint8_t *message);
/* For such a module's order, before it is decoded. Returns false if it has been refused. */
bool translation_up(struct order *order);

static inline bool may_translate(const struct weft_session *session)
{
	return session->old_features && session->rules;
}

static inline bool is_translated(const struct weft_session *session, const struct route *route)
{
	return WEFT_UNLIKELY(session->translated & WEFT_BIT(route->slot));
}

/* Whether a module that is no plain controller is up, and can be told of the switch. */
static inline bool route_suits(const struct weft_session *session, const struct route *route)
{
	return (route->state >> session->version & 1) ||
	       (may_translate(session) && (route->state >> WEFT_OF_1_0 & 1));
}

static inline void set_translated(struct weft_session *session, unsigned int slot, bool translated)
{
	session->translated = (session->translated & ~WEFT_BIT(slot)) | (uint64_t)translated
										<< slot;
}

#endif
