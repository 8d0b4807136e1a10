/* Reads and writes the texts of script.h. */
#include "script.h"

static struct weft_of_scratch scratch;

static const char *after(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

static struct weft_action parse_action(const char *text)
{
	static const uint8_t unknown[16] = {0xff, 0xff, 0, 16, 0, 0, 0x23, 0x20, 0xab, 0xcd};
	static const struct {
		const char *name;
		struct weft_action action;
	} names[] = {
		{"controller", {.len = UINT16_MAX, .arg = WEFT_PORT_CONTROLLER}},
		{"flood", {.arg = WEFT_PORT_FLOOD}},
		{"normal", {.arg = WEFT_PORT_NORMAL}},
		{"output:", {.type = WEFT_ACTION_OUTPUT}},
		{"group:", {.type = WEFT_ACTION_GROUP}},
		{"push_vlan:", {.type = WEFT_ACTION_PUSH_VLAN}},
		{"pop_vlan", {.type = WEFT_ACTION_POP_VLAN}},
		{"push_mpls:", {.type = WEFT_ACTION_PUSH_MPLS}},
		{"pop_mpls:", {.type = WEFT_ACTION_POP_MPLS}},
		{"set_ttl:", {.type = WEFT_ACTION_SET_NW_TTL}},
		{"dec_ttl", {.type = WEFT_ACTION_DEC_NW_TTL}},
		{"opaque", {.type = WEFT_ACTION_OPAQUE, .len = sizeof(unknown), .wire = unknown}},
	};

	for (size_t i = 0; i < WEFT_DIM(names); i++) {
		struct weft_action action = names[i].action;

		if (!after(text, names[i].name))
			continue;
		action.arg += strtoul(after(text, names[i].name), NULL, 0);
		return action;
	}
	assert_non_null(after(text, "set:"));
	return set_of(after(text, "set:"));
}

static struct weft_actions parse_actions(char *text, struct weft_action *list)
{
	uint32_t count = 0;

	while (text && strcmp(text, "drop") != 0)
		list[count++] = parse_action(strsep(&text, ","));
	return (struct weft_actions){list, count};
}

static void parse_instruction(char *word, struct script_rule *rule)
{
	struct weft_of_instructions *does = &rule->fm.instructions;

	if (after(word, "write=")) {
		does->write = parse_actions(word + strlen("write="), rule->write);
		does->has |= WEFT_OF_HAS_WRITE;
	} else if (after(word, "goto=")) {
		does->goto_table = strtoul(after(word, "goto="), NULL, 0);
		does->has |= WEFT_OF_HAS_GOTO;
	} else if (after(word, "meter=")) {
		does->meter = strtoul(after(word, "meter="), NULL, 0);
		does->has |= WEFT_OF_HAS_METER;
	} else {
		does->apply = parse_actions(word, rule->apply);
	}
}

static void parse_term(const char *word, struct weft_of_flow_mod *fm)
{
	static const uint8_t register_0[] = {0, 1, 0, 4, 0, 0, 0, 7};
	const char *equals = strchr(word, '=');
	uint64_t number = equals ? strtoull(equals + 1, NULL, 0) : 0;

	if (after(word, "priority="))
		fm->priority = number;
	else if (after(word, "table="))
		fm->table_id = number;
	else if (after(word, "idle="))
		fm->idle_timeout = number;
	else if (after(word, "hard="))
		fm->hard_timeout = number;
	else if (after(word, "unknown_field"))
		fm->opaque_fields = (struct weft_of_bytes){register_0, sizeof(register_0)};
	else if (after(word, "cookie="))
		fm->cookie = number;
	else if (after(word, "out_port="))
		fm->out_port = number;
	else if (equals)
		fm->match = match_of(word);
	else if (after(word, "modify") || after(word, "delete"))
		fm->command = (*word == 'm' ? WEFT_OF_MODIFY : WEFT_OF_DELETE) + (word[6] == '-');
	else
		fm->flags |= after(word, "notify") ? WEFT_OF_SEND_FLOW_REM : WEFT_OF_CHECK_OVERLAP;
}

void script_parse(const char *text, struct script_rule *rule)
{
	bool instructions = false;
	char copy[512];
	char *rest = copy;

	snprintf(copy, sizeof(copy), "%s", text);
	weft_of_flow_mod_init(&rule->fm, 10);
	while (rest) {
		char *word = strsep(&rest, " ");

		if (strcmp(word, "->") == 0)
			instructions = true;
		else if (instructions)
			parse_instruction(word, rule);
		else
			parse_term(word, &rule->fm);
	}
}

enum weft_of_error script_send(struct rig *rig, unsigned int module, const char *text)
{
	struct script_rule rule;

	script_parse(text, &rule);
	return rig_flow_mod(rig, module, &rule.fm);
}

unsigned int script_do(struct rig *rig, unsigned int module, const char *text)
{
	unsigned int before = rig->sw.flow_mods;

	assert_int_equal(script_send(rig, module, text), WEFT_OF_OK);
	rig_settle(rig);
	return rig->sw.flow_mods - before;
}

bool script_answer(struct question *question)
{
	struct script *script = question->rig->arg;
	const char *answer = script->answers[question->module];
	struct frame *seen = &script->seen[question->module];
	struct script_rule rule;
	char copy[1024];

	seen->len = question->in.len;
	memcpy(seen->data, question->in.data, seen->len);
	script->total_len[question->module] = question->in.total_len;
	if (!answer || strcmp(answer, "fail") == 0)
		return !answer;
	snprintf(copy, sizeof(copy), "%s", answer);
	for (char *rest = copy; rest;) {
		char *command = strsep(&rest, ";");

		command += *command == ' ';
		if (after(command, "send ")) {
			question_forward(question, parse_actions(command + 5, rule.apply));
		} else {
			script_parse(command, &rule);
			question_rule(question, &rule.fm);
		}
	}
	return true;
}

static void describe(FILE *out, const uint8_t *message)
{
	struct weft_of_packet_out po;
	struct weft_of_flow_mod fm;
	char text[512];

	if (weft_of_type(message) == WEFT_OF_FLOW_MOD) {
		assert_int_equal(weft_of_flow_mod_decode(message, &fm, &scratch), WEFT_OF_OK);
		/* From the match on. */
		fputs(strchr(strstr(rule_text(&fm), "priority ") + strlen("priority "), ' ') + 1,
		      out);
	} else if (weft_of_type(message) == WEFT_OF_PACKET_OUT) {
		assert_int_equal(weft_of_packet_out_decode(message, &po, &scratch), WEFT_OF_OK);
		fprintf(out, "send %s", weft_actions_format(po.actions, text, sizeof(text)));
	} else {
		fputs(weft_of_type_name(weft_of_type(message)), out);
	}
}

const char *script_unread(struct rig *rig)
{
	static char text[4096];
	FILE *out = fmemopen(text, sizeof(text), "w");
	struct message *message;

	text[0] = '\0';
	while ((message = messages_take(&rig->sw.in))) {
		describe(out, message->bytes);
		fputs(STAILQ_EMPTY(&rig->sw.in) ? "" : "; ", out);
		free(message);
	}
	fclose(out);
	return text;
}

const char *script_trace(const struct rig *rig, const char *packet)
{
	const struct weft_flow flow = flow_of(packet);
	static char text[128];
	struct fate fate;
	size_t len = 0;

	if (!switch_trace(&rig->sw, &flow, TIE_NEWER, &fate))
		return "ask";
	for (unsigned int i = 0; i < fate.count; i++)
		len += snprintf(text + len, sizeof(text) - len, "%s%u", i ? "," : "",
				(unsigned int)fate.exits[i].port);
	return fate.count ? text : "drop";
}

const char *text(const char *format, ...)
{
	static char buffer[256];
	va_list args;

	va_start(args, format);
	vsnprintf(buffer, sizeof(buffer), format, args);
	va_end(args);
	return buffer;
}
