/* The engine's part, with no I/O. */
#include <stdlib.h>

#include "../compose/spec_text.h"
#include "rig.h"
#include "weft_log.h"

bool rig_is_restless;

static struct weft_of_scratch scratch;
static uint8_t wire[WEFT_OF_MAX_LEN];

static const uint8_t *encode(const struct rig *rig, const struct weft_command *command,
			     uint32_t xid)
{
	uint8_t version = rig->sw.table.version;

	if (command->wire)
		return command->wire;
	if (command->fm &&
	    weft_of_flow_mod_encode(wire, sizeof(wire), version, xid, command->fm) < 0)
		fail_msg("the switch's version cannot say: %s", rule_text(command->fm));
	if (command->po)
		assert_true(weft_of_packet_out_encode(wire, sizeof(wire), version, xid,
						      command->po) > 0);
	return wire;
}

static void send_derived(void *arg, const struct weft_command *command, uint32_t tag)
{
	struct rig *rig = arg;

	messages_put(&rig->sw.in, encode(rig, command, tag));
}

static void note_unguarded(void *arg, unsigned int author, unsigned int guard,
			   const struct weft_match *match)
{
	((struct rig *)arg)->warnings++;
}

const struct weft_rules_sink rig_sink = {send_derived, note_unguarded};

static void take_letters(struct rig *rig)
{
	const struct weft_letter *letter;

	while (rig->rules && (letter = weft_rules_letter(rig->rules))) {
		const uint8_t *slot = memchr(rig->slots, (int)letter->slot, RIG_MODULES);

		assert_non_null(slot);
		messages_put(&rig->letters[slot - rig->slots], letter->message);
		weft_rules_letter_done(rig->rules);
	}
}

static uint64_t slots_of(const struct rig *rig, uint64_t modules)
{
	uint64_t slots = 0;

	WEFT_FOREACH_BIT(module, modules & (WEFT_BIT(RIG_MODULES) - 1))
		slots |= WEFT_BIT(rig->slots[module]);
	return slots;
}

struct weft_rules_modules rig_modules(const struct rig *rig, uint64_t forgotten)
{
	return (struct weft_rules_modules){.plan = &rig->plan,
					   .slots = rig->slots,
					   .reactive = slots_of(rig, rig->reactive),
					   .connected = slots_of(rig, rig->connected),
					   .forgotten = slots_of(rig, forgotten)};
}

static void tell_modules(struct rig *rig, uint64_t forgotten)
{
	const struct weft_rules_modules modules = rig_modules(rig, forgotten);

	if (rig->rules)
		weft_rules_set_modules(rig->rules, &modules);
}

struct rig *rig_create(const char *xml, uint8_t version, uint64_t reactive, unsigned int max_rules)
{
	struct rig *rig = calloc(1, sizeof(*rig));

	weft_log_set_level(WEFT_LOG_ERROR);
	switch_init(&rig->sw, version);
	rig->xml = strdup(xml);
	rig->spec = good_spec(xml);
	weft_plan_make(&rig->plan, rig->spec, 1);
	rig->max_rules = max_rules;
	rig->reactive = reactive;
	rig->connected = WEFT_BIT(RIG_MODULES) - 1;
	for (unsigned int i = 0; i < RIG_MODULES; i++) {
		rig->slots[i] = i;
		rig->own[i].version = version;
		rig->own[i].now = rig->sw.table.now;
		STAILQ_INIT(&rig->letters[i]);
	}
	if (!rig->plan.tracked)
		return rig;
	rig->store = weft_rules_store_create(max_rules, SIZE_MAX);
	weft_rules_store_set_time(rig->store, rig->sw.table.now);
	rig->rules = weft_rules_open(rig->store, version, 7, &rig->usage, &rig_sink, rig);
	tell_modules(rig, 0);
	return rig;
}

void rig_destroy(struct rig *rig)
{
	assert_int_equal(rig->open_count, 0);
	if (rig->rules)
		weft_rules_close(rig->rules);
	weft_rules_store_destroy(rig->store);
	weft_spec_free(rig->spec);
	free(rig->xml);
	switch_end(&rig->sw);
	for (unsigned int i = 0; i < RIG_MODULES; i++) {
		table_clear(&rig->own[i]);
		messages_clear(&rig->letters[i]);
	}
	free(rig);
}

void rig_connect(struct rig *rig, unsigned int module, bool connected)
{
	rig->connected = (rig->connected & ~WEFT_BIT(module)) | (uint64_t)connected << module;
	table_clear(&rig->own[module]);
	tell_modules(rig, WEFT_BIT(module));
}

void rig_replace_composition(struct rig *rig, const char *xml)
{
	struct weft_spec *old = rig->spec;

	free(rig->xml);
	rig->xml = strdup(xml);
	rig->spec = good_spec(xml);
	weft_plan_make(&rig->plan, rig->spec, 1);
	weft_plan_track(&rig->plan);
	tell_modules(rig, 0);
	weft_spec_free(old);
}

/* The command as the engine has it: decoded from the wire. */
static struct weft_command read_rule(const struct rig *rig, unsigned int module,
				     const struct weft_of_flow_mod *given,
				     struct weft_of_flow_mod *fm)
{
	static uint8_t kept[WEFT_OF_MAX_LEN];

	encode(rig, &(struct weft_command){.fm = given}, module);
	memcpy(kept, wire, weft_of_len(wire));
	assert_int_equal(weft_of_flow_mod_decode(kept, fm, &scratch), WEFT_OF_OK);
	if (rig->sw.log)
		fprintf(rig->sw.log, "  m%u: %s\n", module, rule_text(fm));
	return (struct weft_command){.wire = kept, .fm = fm, .dpid = 1, .author.module = module};
}

enum weft_of_error rig_flow_mod(struct rig *rig, unsigned int module,
				const struct weft_of_flow_mod *fm)
{
	struct weft_of_flow_mod decoded;
	struct weft_command command = read_rule(rig, module, fm, &decoded);
	enum weft_ruling ruling = weft_plan_judge(&rig->plan, &command, WEFT_ORIGIN_AHEAD, 0);
	enum weft_of_error error = ruling == WEFT_RULING_REFUSE ? WEFT_OF_E_PERMISSION : WEFT_OF_OK;

	if (!error && rig->rules)
		error = weft_rules_flow_mod(rig->rules, rig->slots[module], &command, false);
	else if (!error)
		messages_put(&rig->sw.in, command.wire);
	if (!error)
		table_modify(&rig->own[module], &decoded);
	take_letters(rig);
	return error;
}

enum weft_of_error rig_send(struct rig *rig, unsigned int module, const uint8_t *message)
{
	struct weft_command command = {.wire = message};
	enum weft_of_error error =
		weft_rules_pass(rig->rules, rig->slots[module], &command, &rig->question);

	if (!error && command.wire)
		messages_put(&rig->sw.in, command.wire);
	take_letters(rig);
	return error;
}

static bool hold(struct question *question, struct weft_command *command)
{
	struct rig *rig = question->rig;

	if (rig->rules && weft_rules_translate(rig->rules, rig->slots[question->module], command,
					       question->call->view)) {
		rig->refusals[question->module]++;
		return false;
	}
	assert_true(weft_call_add(question->call, command));
	return true;
}

void question_rule(struct question *question, const struct weft_of_flow_mod *fm)
{
	struct weft_of_flow_mod decoded;
	struct weft_command command = read_rule(question->rig, question->module, fm, &decoded);

	if (hold(question, &command))
		messages_put(&WEFT_CONTAINER(question->call->txn, struct rig_txn, txn)->rules,
			     command.wire);
}

void question_forward(struct question *question, struct weft_actions actions)
{
	struct weft_of_packet_out po = {.buffer_id = question->in.buffer_id,
					.in_port = question->in.in_port,
					.actions = actions,
					.data = question->in.data,
					.len = question->in.len};
	struct weft_command command = {.po = &po, .dpid = 1, .author.module = question->module};
	char text[512];

	if (question->rig->sw.log)
		fprintf(question->rig->sw.log, "  m%u: send the packet: %s\n", question->module,
			weft_actions_format(actions, text, sizeof(text)));
	assert_int_equal(
		weft_of_packet_out_decode(encode(question->rig, &command, 0), &po, &scratch),
		WEFT_OF_OK);
	hold(question, &command);
}

static void sink_send(void *arg, const struct weft_command *command)
{
	send_derived(arg, command, 0);
}

static void sink_submit(void *arg, const struct weft_command *command, enum weft_origin origin)
{
	fail_msg("no module here sends to another switch");
}

static void sink_refuse(void *arg, const struct weft_command *command, enum weft_of_error error)
{
	((struct rig *)arg)->refusals[command->author.module]++;
}

static void sink_learn(void *arg, const struct weft_command *command, bool reactive)
{
	struct rig *rig = arg;

	if (weft_rules_flow_mod(rig->rules, rig->slots[command->author.module], command, reactive))
		rig->refusals[command->author.module]++;
}

static bool sink_install(void *arg, struct weft_derived *rule)
{
	struct rig *rig = arg;

	return weft_rules_install(rig->rules, &rig->open[0]->txn, rule);
}

static void emit_first(struct rig *rig)
{
	static const struct weft_txn_sink sink = {sink_send, sink_submit, sink_refuse, sink_learn,
						  sink_install};
	struct rig_txn *first = rig->open[0];
	struct weft_of_flow_mod fm;
	struct message *message;

	weft_txn_emit(&first->txn, &sink, rig);
	while ((message = messages_take(&first->rules))) {
		weft_of_flow_mod_decode(message->bytes, &fm, &scratch);
		table_modify(&rig->own[weft_of_xid(message->bytes)], &fm);
		free(message);
	}
	weft_arena_free(&first->txn.arena);
	free(first->event);
	free(first);
	rig->open_count--;
	for (unsigned int i = 0; i < rig->open_count; i++)
		rig->open[i] = rig->open[i + 1];
}

static void advance(struct rig *rig, struct rig_txn *open)
{
	struct weft_call *call;

	while ((call = weft_txn_next_call(&open->txn))) {
		if (!(rig->connected >> call->module & 1))
			weft_call_end(call, true);
		else if (rig->rules &&
			 !weft_rules_recall(rig->rules, rig->slots[call->module], call))
			weft_call_end(call, false);
		else
			open->waiting[open->waiting_count++] = call;
	}
	while (rig->open_count && weft_txn_done(&rig->open[0]->txn))
		emit_first(rig);
	take_letters(rig);
}

static void ask(struct rig *rig, struct weft_call *call)
{
	struct question question = {.rig = rig,
				    .call = call,
				    .module = call->module,
				    .in = call->view->packet,
				    .is_copy = !call->node || call->recalled};
	bool answered;

	question.event = WEFT_CONTAINER(call->txn, struct rig_txn, txn)->number;
	question.in.table_id = call->table;
	question.in.cookie = call->cookie;
	question.in.reason = call->reason;
	weft_of_packet_in_flow(&question.in, &question.packet);
	if (rig->sw.log)
		fprintf(rig->sw.log, "  m%u is given %s\n", call->module,
			question.is_copy ? "a copy" : packet_text(&question.packet));
	rig->calls[call->module]++;
	answered = !rig->answer || rig->answer(&question);
	if (answered && rig->rules)
		weft_rules_answered(rig->rules, rig->slots[call->module], call);
	weft_call_end(call, !answered);
}

bool rig_answer(struct rig *rig, unsigned int pick)
{
	for (unsigned int i = 0; i < rig->open_count; i++) {
		struct rig_txn *open = rig->open[(pick / 8 + i) % rig->open_count];
		struct weft_call *call;

		if (!open->waiting_count)
			continue;
		call = open->waiting[pick % open->waiting_count];
		open->waiting[pick % open->waiting_count] = open->waiting[open->waiting_count - 1];
		open->waiting_count--;
		ask(rig, call);
		advance(rig, open);
		return true;
	}
	return false;
}

static void *get_block(void *arg, size_t *size)
{
	return malloc(*size);
}

static void open_transaction(struct rig *rig, struct message *event)
{
	static const struct weft_arena_source source = {get_block, free, NULL};
	struct rig_txn *open = malloc(sizeof(*open));

	rig->open[rig->open_count++] = open;
	open->event = event;
	open->number = ++rig->events;
	open->waiting_count = 0;
	STAILQ_INIT(&open->rules);
	weft_arena_init(&open->txn.arena, &source, open->room, sizeof(open->room));
	weft_txn_init(&open->txn, &rig->plan, rig->sw.table.version);
	assert_int_equal(weft_of_packet_in_decode(event->bytes, &open->txn.view.packet),
			 WEFT_OF_OK);
	weft_txn_read_packet(&open->txn);
	if (rig->rules)
		weft_rules_start(rig->rules, &open->txn);
	else
		weft_txn_start_packet(&open->txn);
	advance(rig, open);
}

static void take_feedback(struct rig *rig, const uint8_t *message)
{
	struct weft_of_flow_removed removed;

	if (weft_of_type(message) == WEFT_OF_ERROR) {
		weft_rules_rejected(rig->rules, weft_of_xid(message), message);
	} else if (weft_of_type(message) == WEFT_OF_FLOW_REMOVED) {
		weft_of_flow_removed_decode(message, &removed, &scratch);
		assert_true(weft_rules_removed(rig->rules, &removed));
	} else {
		weft_rules_take_statistics(rig->rules, rig->question, message);
		if (!weft_of_multipart_goes_on(message))
			weft_rules_drop_question(rig->rules, rig->question);
	}
	take_letters(rig);
}

bool rig_read(struct rig *rig)
{
	struct message *message = rig->open_count < RIG_OPEN ? messages_take(&rig->sw.out) : NULL;

	if (!message)
		return false;
	if (weft_of_type(message->bytes) == WEFT_OF_PACKET_IN) {
		open_transaction(rig, message);
		return true;
	}
	if (rig->rules)
		take_feedback(rig, message->bytes);
	free(message);
	return true;
}

void rig_settle(struct rig *rig)
{
	for (unsigned int steps = 0; switch_step(&rig->sw) || rig_answer(rig, 0) || rig_read(rig);
	     steps++)
		if (steps == 1000000)
			fail_msg("the switch and Weft never fall quiet");
	if (rig_is_restless && rig->rules)
		rig_move(rig);
}

void rig_packet(struct rig *rig, const struct weft_flow *packet)
{
	rig->sw.fate.count = 0;
	switch_receive(&rig->sw, packet);
	rig_settle(rig);
}

void rig_tick(struct rig *rig)
{
	rig->sw.table.now += 100 * WEFT_MS;
	for (unsigned int i = 0; i < RIG_MODULES; i++)
		rig->own[i].now = rig->sw.table.now;
	table_expire(&rig->sw.table);
	if (rig->rules) {
		weft_rules_store_set_time(rig->store, rig->sw.table.now + rig->clock_ahead);
		weft_rules_tick(rig->rules);
	}
	take_letters(rig);
}
