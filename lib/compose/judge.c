/* Decides on the commands that no merge has looked at, so that none of them bypasses the policy. */
#include "effect.h"
#include "weft_plan.h"

bool weft_rule_drops(const struct weft_of_flow_mod *fm)
{
	const struct weft_of_instructions *does = &fm->instructions;

	return !does->apply.count && !does->write.count && !instructions_go_on(does);
}

static enum weft_ruling judge_rule(const struct weft_plan *plan, const struct weft_command *command,
				   enum weft_origin origin, uint8_t table)
{
	const struct weft_of_flow_mod *fm = command->fm;
	uint32_t guarded = weft_rule_drops(fm) ? plan->drop_guarded : plan->guarded;
	bool has_guard = guarded >> command->author.module & 1;

	if (plan->tracked)
		return origin == WEFT_ORIGIN_AHEAD || weft_rule_only_asks(&fm->instructions) ||
				       !((has_guard && plan->spec->narrow_rules) || fm->table_id)
			       ? WEFT_RULING_SEND
			       : WEFT_RULING_WITHHOLD;
	if (!has_guard)
		return WEFT_RULING_SEND;
	if (weft_command_releases(command))
		return WEFT_RULING_REFUSE;
	/* A later table gets only the packets that an earlier rule, itself judged, sends there. */
	if (!plan->spec->narrow_rules || fm->table_id > table ||
	    weft_rule_only_asks(&fm->instructions))
		return WEFT_RULING_SEND;
	return origin == WEFT_ORIGIN_AHEAD ? WEFT_RULING_WARN : WEFT_RULING_WITHHOLD;
}

enum weft_ruling weft_plan_judge(const struct weft_plan *plan, const struct weft_command *command,
				 enum weft_origin origin, uint8_t table)
{
	bool is_rule = command->fm && command->fm->command < WEFT_OF_DELETE;
	bool second_hand;

	if (!is_rule && !command->po)
		return WEFT_RULING_SEND;
	if (origin == WEFT_ORIGIN_LATE)
		return plan->solo && !plan->solo->drop_on_failure ? WEFT_RULING_SEND
								  : WEFT_RULING_REFUSE;
	/* Whose packet a buffer holds is known only in that packet's transaction. */
	if (plan->spec->modules[command->author.module].slice &&
	    (is_rule ? command->fm->buffer_id : command->po->buffer_id) != WEFT_OF_NO_BUFFER)
		return WEFT_RULING_REFUSE;
	if (is_rule)
		return judge_rule(plan, command, origin, table);

	/* In a transaction, a reply such as ARP's may name the port that the request came from. */
	second_hand = origin == WEFT_ORIGIN_BESIDE ? command->po->buffer_id != WEFT_OF_NO_BUFFER
						   : weft_command_releases(command);
	return second_hand && (plan->guarded >> command->author.module & 1) ? WEFT_RULING_REFUSE
									    : WEFT_RULING_SEND;
}
