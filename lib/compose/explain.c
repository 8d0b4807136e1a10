/* Puts a merge into words, for a transaction's watcher. */
#include <stdio.h>

#include "result.h"

#define NAMES_LEN 256

static void append(char list[NAMES_LEN], const char *name)
{
	size_t len = strlen(list);

	snprintf(list + len, NAMES_LEN - len, "%s%s", len ? ", " : "", name);
}

/* Adds the modules under `frame` that have said something, or only those that were overruled. */
static void name_speakers(const struct weft_frame *frame, bool overruled, char list[NAMES_LEN])
{
	const struct weft_call *call = frame->call;

	if (call && call->first && (call->overruled || !overruled))
		append(list, call->txn->plan.spec->modules[call->module].id);
	for (const struct weft_frame *child = frame->first; child; child = child->next)
		name_speakers(child, overruled, list);
}

static const char *deed(const struct effect *effect)
{
	return effect->drops ? "drops" : effect->forwards ? "forwards" : "edits";
}

static bool contradict(const struct weft_result *a, const struct weft_result *b)
{
	return a && b && !effect_is_silent(&a->effect) && !effect_is_silent(&b->effect) &&
	       effect_conflicts(&a->effect, &b->effect);
}

bool explain_conflicts(struct weft_txn *txn, const struct weft_frame *frame)
{
	bool any = false;

	for (const struct weft_frame *a = frame->first; a; a = a->next) {
		for (const struct weft_frame *b = a->next; b; b = b->next) {
			char names[2][NAMES_LEN] = {"", ""};
			char text[3 * NAMES_LEN];

			if (!contradict(a->result, b->result))
				continue;
			name_speakers(a, false, names[0]);
			name_speakers(b, false, names[1]);
			snprintf(text, sizeof(text), "%s %s the packet, and %s %s it%s", names[0],
				 deed(&a->result->effect), names[1], deed(&b->result->effect),
				 deed(&a->result->effect) == deed(&b->result->effect) ? " otherwise"
										      : "");
			txn->watch(txn, "conflict", text);
			any = true;
		}
	}
	return any;
}

void explain_decision(struct weft_txn *txn, const struct weft_frame *frame,
		      const struct weft_result *result)
{
	static const char *const policies[] = {[WEFT_POLICY_PRIORITY] = "the policy priority",
					       [WEFT_POLICY_DISCARD] = "the policy discard",
					       [WEFT_POLICY_IGNORE] = "the policy ignore",
					       [WEFT_POLICY_AUTO] = "the policy auto"};
	char losers[NAMES_LEN] = "";
	char text[2 * NAMES_LEN];

	name_speakers(frame, true, losers);
	snprintf(text, sizeof(text), "%s in line %u %s%s",
		 result && result->veto ? "a veto" : policies[frame->node->policy],
		 frame->node->line, *losers ? "overrules " : "lets all answers stand", losers);
	txn->watch(txn, "decided", text);
}

const struct weft_command *weft_call_recalled(const struct weft_call *call)
{
	return call->recalled ? &call->recalled->command : NULL;
}

/* Tells of the fields that `wanted` has among `added`, and adds them to `explained`. */
static void blame(struct weft_txn *txn, uint64_t added, uint64_t wanted, uint64_t *explained,
		  const char *module, const char *reason)
{
	char fields[NAMES_LEN] = "";
	char text[3 * NAMES_LEN];

	if (!(added & wanted))
		return;
	WEFT_FOREACH_BIT(field, added & wanted)
		append(fields, weft_fields[field].name);
	snprintf(text, sizeof(text), "by %s, since %s%s", fields, module, reason);
	txn->watch(txn, "narrowed", text);
	*explained |= added & wanted;
}

static uint64_t pinned_by(const struct weft_txn *txn, uint64_t fields)
{
	struct weft_flow mask = {0};

	weft_flow_pin(&txn->view.flow, fields, &mask);
	return weft_flow_masked_fields(&txn->view.flow, &mask);
}

void weft_txn_explain_rule(struct weft_txn *txn, unsigned int author,
			   const struct weft_of_flow_mod *sent)
{
	const struct weft_result *result = txn->trigger == WEFT_ON_PACKET_IN ? txn->result : NULL;
	const struct weft_flow *flow = &txn->view.flow;
	uint64_t explained = 0;
	struct weft_flow more;
	uint64_t added;

	while (result && !(result->rule && result->rule->command.author.module == author))
		result = result->next;
	if (!result || sent->command != WEFT_OF_ADD || !weft_match_covers(&sent->match, flow))
		return;
	for (int i = 0; i < WEFT_FLOW_WORDS; i++)
		more.words[i] =
			sent->match.mask.words[i] & ~result->rule->command.fm->match.mask.words[i];
	added = weft_flow_masked_fields(flow, &more);
	for (const struct weft_call *call = txn->first; call; call = call->next) {
		const struct weft_command *own = call->verdict ?: weft_call_recalled(call);
		const char *id = txn->plan.spec->modules[call->module].id;

		if (!call->node || call->module == author)
			continue;
		if (own && own->fm)
			blame(txn, added, weft_flow_masked_fields(flow, &own->fm->match.mask),
			      &explained, id, " has a rule that matches on that");
		else
			blame(txn, added, pinned_by(txn, silence_pins(call)), &explained, id,
			      call->node->decides_on_all
				      ? " has given no rule, and has no decidesOn"
				      : " has given no rule, and decides on that");
	}
	blame(txn, added, ~explained, &explained, "",
	      "a condition, a slice, an edit or an earlier rule depends on that");
}
