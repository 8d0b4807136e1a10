/* Drives Weft with drawn events, and holds the switch against the reference after each. */
#include <stdlib.h>

#include "trial.h"
#include "unit.h"

#define NOTE(trial, ...) ((trial)->rig->sw.log ? fprintf((trial)->rig->sw.log, __VA_ARGS__) : 0)

static struct weft_of_scratch scratch;

struct reference trial_reference(const struct trial *trial)
{
	return (struct reference){&trial->world, trial->rig->rules ? trial->rig->own : NULL,
				  trial->rig->connected, trial->kind.proactive};
}

static bool answer(struct question *question)
{
	const struct trial *trial = question->rig->arg;
	struct drawn_rule rule;
	enum manner manner =
		question->is_copy ? MANNER_SILENT
				  : world_answer(&trial->world, question->module,
						 question->in.table_id, &question->packet, &rule);

	if (manner == MANNER_SILENT || manner == MANNER_FAILS)
		return manner == MANNER_SILENT;
	rule.fm.cookie |= (uint64_t)question->event << 32;
	if (manner == MANNER_RULE_WITH_BUFFER)
		rule.fm.buffer_id = question->in.buffer_id;
	if (manner != MANNER_PACKET_ONLY)
		question_rule(question, &rule.fm);
	if (rule.fm.buffer_id == WEFT_OF_NO_BUFFER)
		question_forward(question, rule.fm.instructions.apply);
	return true;
}

/* A letter may be about a rule that the module has replaced since. */
static void follow_removal(struct trial *trial, struct flow_table *own, const uint8_t *message)
{
	struct weft_of_flow_removed removed;
	struct flow_rule *rule;
	uint64_t timeout;

	assert_int_equal(weft_of_flow_removed_decode(message, &removed, &scratch), WEFT_OF_OK);
	rule = table_find(own, &(struct weft_of_flow_mod){.match = removed.match,
							  .priority = removed.priority,
							  .table_id = removed.table_id});
	if (removed.reason == WEFT_OF_REMOVED_DELETE || !rule || rule->fm.cookie != removed.cookie)
		return;
	timeout = removed.reason == WEFT_OF_REMOVED_IDLE ? rule->fm.idle_timeout
							 : rule->fm.hard_timeout;
	if (!timeout || own->now < rule->born + timeout * WEFT_SECOND)
		fail_msg("expired early, for reason %u: %s", removed.reason, rule_text(&rule->fm));
	NOTE(trial, "  expired: %s\n", rule_text(&rule->fm));
	trial->tally->expired++;
	table_take_out(own, rule);
}

/* An error quotes the start of a FLOW_MOD, which has the cookie. */
static void follow_error(struct trial *trial, struct flow_table *own, const uint8_t *message)
{
	struct weft_of_error_msg error;
	uint64_t cookie;

	assert_int_equal(weft_of_error_decode(message, &error), WEFT_OF_OK);
	cookie = weft_load64(error.data + (own->version == WEFT_OF_1_0 ? 48 : 8));
	for (unsigned int i = 0; i < own->count; i++) {
		if (own->rules[i]->fm.cookie != cookie)
			continue;
		NOTE(trial, "  refused: %s\n", rule_text(&own->rules[i]->fm));
		trial->tally->refused++;
		trial->deaf |= cookie < WORLD_TABLES;
		table_undo(own, own->rules[i]);
		return;
	}
}

static void read_letters(struct trial *trial)
{
	struct rig *rig = trial->rig;
	struct message *letter;

	for (unsigned int module = 0; module < WORLD_MODULES; module++) {
		while ((letter = messages_take(&rig->letters[module]))) {
			if (weft_of_type(letter->bytes) == WEFT_OF_ERROR)
				follow_error(trial, &rig->own[module], letter->bytes);
			else
				follow_removal(trial, &rig->own[module], letter->bytes);
			free(letter);
		}
	}
}

static void show_rules(const struct rig *rig, const struct weft_flow *packet)
{
	for (unsigned int module = 0; module < WORLD_MODULES; module++)
		for (unsigned int i = 0; i < rig->own[module].count; i++)
			print_error("has m%u: %s\n", module,
				    rule_text(&rig->own[module].rules[i]->fm));
	for (unsigned int i = 0; i < rig->sw.table.count; i++)
		if (weft_match_covers(&rig->sw.table.rules[i]->fm.match, packet))
			print_error("has the switch: %s\n", rule_text(&rig->sw.table.rules[i]->fm));
}

static void check_fate(const struct trial *trial, const struct weft_flow *packet,
		       const struct fate *fate, const char *who)
{
	const struct reference reference = trial_reference(trial);
	struct fate right;

	if (reference_allows(&reference, packet, fate))
		return;
	reference_fate(&reference, packet, &right);
	show_rules(trial->rig, packet);
	fail_msg("for %s\n%s %s\nbut the modules say %s", packet_text(packet), who, fate_text(fate),
		 fate_text(&right));
}

static void check_switch(struct trial *trial)
{
	struct fate newer;
	struct fate older;

	for (const struct weft_flow *probe = trial->probes; probe < trial->probes + TRIAL_PROBES;
	     probe++) {
		bool decided = switch_trace(&trial->rig->sw, probe, TIE_NEWER, &newer);

		if (trial->deaf && !newer.count)
			continue;
		if (decided)
			check_fate(trial, probe, &newer, "the switch's rules say");
		if (switch_trace(&trial->rig->sw, probe, TIE_OLDER, &older) &&
		    (!decided || !fate_equal(&older, &newer)))
			check_fate(trial, probe, &older, "a tied rule says");
		trial->tally->probed++;
		trial->tally->forwarded += newer.count > 0;
	}
}

static void settle(struct trial *trial)
{
	rig_settle(trial->rig);
	read_letters(trial);
	check_switch(trial);
	if (trial->rig->rules)
		assert_int_equal(trial->rig->usage.switch_rules, trial->rig->sw.table.count);
}

static void ask_for_packets(struct trial *trial, unsigned int module)
{
	const struct world_module *self = &trial->world.modules[module];
	const struct weft_action to_controller = weft_action_output(WEFT_PORT_CONTROLLER);
	struct weft_of_flow_mod miss;

	if (!self->reactive || trial->world.version == WEFT_OF_1_0)
		return;
	weft_of_flow_mod_init(&miss, 0);
	miss.instructions.apply = (struct weft_actions){&to_controller, 1};
	for (; miss.table_id < (self->several_tables ? WORLD_TABLES : 1); miss.table_id++) {
		miss.cookie = miss.table_id;
		assert_int_equal(rig_flow_mod(trial->rig, module, &miss), WEFT_OF_OK);
	}
}

void trial_start(struct trial *trial, uint64_t seed, struct trial_kind kind,
		 struct trial_tally *tally, FILE *log)
{
	struct world *world = &trial->world;
	uint64_t reactive = 0;

	world_draw(world, seed, kind.tracked, kind.proactive);
	world->timeouts = kind.timeouts;
	for (unsigned int i = 0; i < world->module_count; i++)
		reactive |= (uint64_t)world->modules[i].reactive << i;
	for (unsigned int i = 0; i < TRIAL_PROBES; i++)
		trial->probes[i] = world_packet(&world->dice);
	trial->kind = kind;
	trial->deaf = false;
	trial->tally = tally;
	trial->rig = rig_create(world->xml, world->version, reactive, 100000);
	trial->rig->answer = answer;
	trial->rig->arg = trial;
	trial->rig->sw.log = log;
	trial->rig->sw.record = kind.flow_mods;
	trial->rig->sw.has_buffers = roll(&world->dice, 2) && !kind.flow_mods;
	NOTE(trial, "OpenFlow %s\n%s", weft_of_version_name(world->version), world->xml);
	for (unsigned int i = 0; i < world->module_count; i++)
		ask_for_packets(trial, i);
	settle(trial);
	if (kind.small_switch)
		trial->rig->sw.table.capacity =
			trial->rig->sw.table.count + 4 + roll(&world->dice, 12);
}

void trial_end(struct trial *trial)
{
	rig_destroy(trial->rig);
}

static const struct weft_flow *draw_packet(struct trial *trial)
{
	const struct weft_flow *packet = &trial->probes[roll(&trial->world.dice, TRIAL_PROBES)];

	NOTE(trial, "packet %s\n", packet_text(packet));
	return packet;
}

void trial_packet(struct trial *trial)
{
	const struct reference reference = trial_reference(trial);
	const struct weft_flow *packet = draw_packet(trial);
	struct sim_switch *sw = &trial->rig->sw;
	struct fate right;
	/* Now, since the modules' answers may change their tables. */
	bool resolved = reference_fate(&reference, packet, &right);

	rig_packet(trial->rig, packet);
	/* A switch that refuses a rule loses the packet that the rule was to release. */
	if (resolved && !fate_equal(&sw->fate, &right) && (sw->fate.count || !sw->table.capacity))
		check_fate(trial, packet, &sw->fate, "the switch sent");
	settle(trial);
}

static bool would_tie(const struct flow_table *own, const struct weft_of_flow_mod *fm)
{
	for (unsigned int i = 0; i < own->count; i++) {
		const struct weft_of_flow_mod *other = &own->rules[i]->fm;

		if (other->table_id == fm->table_id && other->priority == fm->priority &&
		    weft_match_overlaps(&other->match, &fm->match) &&
		    own->rules[i] != table_find(own, fm))
			return true;
	}
	return false;
}

/* Returns false for one that would tie with another rule, or touch a table-miss rule. */
static bool draw_flow_mod(struct trial *trial, unsigned int module, bool racing,
			  struct drawn_rule *rule)
{
	static const uint8_t commands[] = {WEFT_OF_ADD, WEFT_OF_MODIFY, WEFT_OF_MODIFY_STRICT,
					   WEFT_OF_DELETE, WEFT_OF_DELETE_STRICT};
	const struct flow_table *own = &trial->rig->own[module];
	struct weft_of_flow_mod *fm = &rule->fm;
	uint64_t *dice = &trial->world.dice;

	world_rule(&trial->world, module, rule);
	if (own->count && !roll(dice, 3)) {
		const struct weft_of_flow_mod *old = &own->rules[roll(dice, own->count)]->fm;

		fm->command = commands[roll(dice, WEFT_DIM(commands))];
		if (roll(dice, 4)) {
			fm->match = old->match;
			fm->priority = old->priority;
			fm->table_id = old->table_id;
			world_instructions(&trial->world, module, rule);
		}
	}
	/* A module could not tell whether it has modified a rule that has just gone. */
	if (racing && fm->command < WEFT_OF_DELETE &&
	    (trial->kind.timeouts || trial->kind.small_switch))
		fm->command = WEFT_OF_ADD;
	/* To Weft it is a change if an answer is sent again ahead, and to the reference none. */
	if (trial->kind.small_switch && fm->command == WEFT_OF_ADD && (fm->priority & 1))
		return false;
	/* It would give several rules one cookie, by which errors are told apart. */
	if (fm->command == WEFT_OF_MODIFY && trial->rig->sw.table.capacity)
		fm->command = WEFT_OF_MODIFY_STRICT;
	if (trial->world.modules[module].reactive &&
	    (!fm->priority || fm->command == WEFT_OF_MODIFY || fm->command == WEFT_OF_DELETE) &&
	    !weft_flow_masked_fields(&fm->match.value, &fm->match.mask))
		return false;
	return fm->command >= WEFT_OF_DELETE || !would_tie(own, fm);
}

static void send_flow_mod(struct trial *trial, bool racing)
{
	unsigned int module = roll(&trial->world.dice, trial->world.module_count);
	struct drawn_rule rule;
	enum weft_of_error error;

	if (!(trial->rig->connected >> module & 1) || !draw_flow_mod(trial, module, racing, &rule))
		return;
	error = rig_flow_mod(trial->rig, module, &rule.fm);
	if (error && weft_match_overlaps(&rule.fm.match, &trial->world.modules[module].slice))
		fail_msg("%s for %s", weft_of_error_name(error), rule_text(&rule.fm));
}

/* While the switch is between two states, each packet is treated as in one or the other. */
static void check_passage(const struct trial *trial, const struct flow_table *before, bool may_drop)
{
	struct reference earlier = trial_reference(trial);
	struct fate fate;

	earlier.own = before;
	/* One change can take many messages, so each is followed by some of the probes. */
	for (const struct weft_flow *probe = trial->probes + trial->rig->sw.flow_mods % 4;
	     probe < trial->probes + TRIAL_PROBES; probe += 4)
		if (switch_trace(&trial->rig->sw, probe, TIE_NEWER, &fate) &&
		    (fate.count || !may_drop) && !reference_allows(&earlier, probe, &fate))
			check_fate(trial, probe, &fate, "in passing, the switch's rules say");
}

void trial_flow_mod(struct trial *trial)
{
	struct flow_table before[WORLD_MODULES];

	for (unsigned int i = 0; i < WORLD_MODULES; i++)
		table_copy(&before[i], &trial->rig->own[i]);
	send_flow_mod(trial, false);
	while (!trial->kind.small_switch && switch_step(&trial->rig->sw))
		check_passage(trial, before, false);
	for (unsigned int i = 0; i < WORLD_MODULES; i++)
		table_clear(&before[i]);
	settle(trial);
}

void trial_race(struct trial *trial)
{
	struct rig *rig = trial->rig;
	uint64_t *dice = &trial->world.dice;

	NOTE(trial, "race\n");
	for (unsigned int turns = 24; turns > 0; turns--) {
		unsigned int choice = roll(dice, 12);

		rig->sw.fate.count = 0;
		if (choice < 2 && turns > 12)
			switch_receive(&rig->sw, draw_packet(trial));
		else if (choice == 2 && trial->kind.proactive)
			send_flow_mod(trial, true);
		else if (choice == 3 && trial->world.timeouts)
			rig_tick(rig);
		else if (choice < 6)
			switch_step(&rig->sw);
		else if (choice < 9)
			rig_read(rig);
		else
			rig_answer(rig, roll(dice, 64));
		read_letters(trial);
	}
	while (switch_step(&rig->sw) || rig_answer(rig, roll(dice, 64)) || rig_read(rig)) {
		rig->sw.fate.count = 0;
		read_letters(trial);
	}
	NOTE(trial, "race ends\n");
	settle(trial);
}

static void check_nothing_is_overdue(const struct trial *trial)
{
	for (const struct flow_table *own = trial->rig->own;
	     trial->rig->rules && own < trial->rig->own + WORLD_MODULES; own++) {
		for (unsigned int i = 0; i < own->count; i++) {
			const struct flow_rule *rule = own->rules[i];

			if (rule->fm.hard_timeout &&
			    own->now > rule->born + rule->fm.hard_timeout * WEFT_SECOND +
					       200 * WEFT_MS)
				fail_msg("has not expired: %s", rule_text(&rule->fm));
		}
	}
}

void trial_wait(struct trial *trial)
{
	struct rig *rig = trial->rig;

	for (unsigned int ticks = 1 + roll(&trial->world.dice, 12); ticks > 0; ticks--) {
		unsigned int count = rig->sw.table.count;

		NOTE(trial, "tick\n");
		rig_tick(rig);
		/* The switch has expired rules, and Weft is yet to hear of it. */
		if (count != rig->sw.table.count)
			check_passage(trial, rig->own, true);
		rig_settle(rig);
		read_letters(trial);
	}
	check_nothing_is_overdue(trial);
	settle(trial);
}

void trial_upset(struct trial *trial)
{
	unsigned int module = roll(&trial->world.dice, trial->world.module_count);
	bool dies = (trial->rig->connected >> module & 1) && roll(&trial->world.dice, 2);
	struct weft_of_flow_mod all;

	NOTE(trial, "m%u %s\n", module, dies ? "dies" : "starts anew");
	weft_of_delete_all_init(&all);
	if (dies || !(trial->rig->connected >> module & 1))
		rig_connect(trial->rig, module, !dies);
	else
		assert_int_equal(rig_flow_mod(trial->rig, module, &all), WEFT_OF_OK);
	if (!dies)
		ask_for_packets(trial, module);
	settle(trial);
}

static unsigned int check_records(const struct flow_table *own, const uint8_t *reply)
{
	struct weft_of_multipart part;
	struct weft_of_flow_stats stats;
	unsigned int count = 0;

	assert_int_equal(weft_of_multipart_decode(reply, &part), WEFT_OF_OK);
	for (; part.body.len; count++) {
		const struct flow_rule *rule;

		assert_int_equal(
			weft_of_flow_stats_decode(own->version, &part.body, &stats, &scratch),
			WEFT_OF_OK);
		rule = table_find(own, &stats.rule);
		if (!rule || rule->fm.cookie != stats.rule.cookie ||
		    !weft_actions_equal(rule->fm.instructions.apply, stats.rule.instructions.apply))
			fail_msg("statistics show %s", rule_text(&stats.rule));
	}
	return count;
}

void trial_check_statistics(struct trial *trial)
{
	struct rig *rig = trial->rig;
	uint8_t request[128];

	weft_of_flow_request_encode(request, sizeof(request), trial->world.version, 1);
	/* The table, after the multipart header and, in OpenFlow 1.0, the match. */
	request[trial->world.version == WEFT_OF_1_0 ? 52 : 16] = WEFT_OF_ALL_TABLES;
	for (unsigned int module = 0; module < trial->world.module_count; module++) {
		struct message *reply;
		unsigned int count = 0;

		assert_int_equal(rig_send(rig, module, request), WEFT_OF_OK);
		rig_settle(rig);
		while ((reply = messages_take(&rig->letters[module]))) {
			count += check_records(&rig->own[module], reply->bytes);
			free(reply);
		}
		if (count != rig->own[module].count)
			fail_msg("statistics show %u rules of m%u, which has %u", count, module,
				 rig->own[module].count);
	}
}

void trial_step(struct trial *trial)
{
	const struct trial_kind kind = trial->kind;
	unsigned int choice = roll(&trial->world.dice, 40);

	if (kind.moves && !roll(&trial->world.dice, 4)) {
		NOTE(trial, "move\n");
		rig_move(trial->rig);
		trial->tally->moved++;
	}
	if (choice < 20 && kind.proactive)
		trial_flow_mod(trial);
	else if (choice == 20 && kind.proactive && !kind.small_switch)
		trial_upset(trial);
	else if (choice > 36)
		trial_race(trial);
	else if (choice > 31 && kind.timeouts)
		trial_wait(trial);
	else
		trial_packet(trial);
}
