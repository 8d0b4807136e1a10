/* Moving switches to other instances. A target is a URI, or in a cluster also a member's name. */
#include "ctl.h"

#define MAX_TARGETS 64

static bool in_cluster(void)
{
	json_t *state = ask("/weft/cluster", NULL);
	bool found = state != NULL;

	json_decref(state);
	return found;
}

/* The result lasts as long as `members`, which is NULL outside a cluster. */
static const char *resolve(const char *target, const json_t *members)
{
	for (size_t i = 0; i < json_array_size(members); i++)
		if (strcmp(text_of(json_array_get(members, i), "name"), target) == 0)
			return text_of(json_array_get(members, i), "address");
	if (members && !strchr(target, ':'))
		quit(STATUS_REFUSED, "the cluster has no member '%s'; see weftctl members", target);
	return target;
}

/* The engine would pass over an empty one, and a drain then go to every peer. */
static void check_words(char *const *words)
{
	for (; *words; words++)
		if (!(*words)[strspn(*words, " \t")] || strchr(*words, ','))
			quit(STATUS_USAGE, "an argument is empty or has a comma: '%s'", *words);
}

static void check_owner(const char *dpid)
{
	json_t *state = demand("/weft/cluster", NULL, NULL);
	json_t *owner = cluster_owner(dpid);
	json_t *here = ask("/weft/switch", dpid);

	if (!here && owner && !json_equal(owner, json_object_get(state, "member")))
		quit(STATUS_REFUSED, "member %s has switch %s; ask that one to move it",
		     json_string_value(owner), dpid);
	json_decref(here);
	json_decref(owner);
	json_decref(state);
}

static json_t *run_migrate(char *const *words)
{
	json_t *members;
	json_t *outcome;

	check_words(words);
	members = in_cluster() ? cluster_members() : NULL;
	if (members)
		check_owner(words[0]);
	outcome = act_at_length(
		"/weft/migrate",
		(const char *[]){words[0], resolve(words[1], members), words[2], NULL});
	json_decref(members);
	return outcome;
}

static json_t *run_drain(char *const *words)
{
	const char *targets[MAX_TARGETS + 1] = {NULL};
	json_t *members;
	json_t *outcome;

	check_words(words);
	members = words[0] && in_cluster() ? cluster_members() : NULL;
	for (size_t i = 0; words[i]; i++)
		targets[i] = resolve(words[i], members);
	outcome = act_at_length("/weft/drain", targets);
	json_decref(members);
	return outcome;
}

static json_t *run_undrain(char *const *words WEFT_UNUSED)
{
	return act("/weft/undrain", (const char *[]){NULL});
}

static json_t *run_migration(char *const *words WEFT_UNUSED)
{
	return demand("/weft/migration", NULL,
		      "the engine's configuration has no section \"migration\"");
}

static json_t *target_choices(unsigned int index WEFT_UNUSED)
{
	json_t *names = cluster_members();

	for (size_t i = 0; i < json_array_size(names); i++)
		json_array_set(names, i, json_object_get(json_array_get(names, i), "name"));
	return names;
}

static json_t *migrate_choices(unsigned int index)
{
	return index == 1 ? target_choices(index) : switch_choices(index);
}

COMMAND(run_migrate, .name = "migrate", .arguments = "DPID TARGET [ADDRESS]", .least = 2, .most = 3,
	.help = "move a live switch, which listens at ADDRESS", .choices = migrate_choices)
COMMAND(run_drain, .name = "drain", .arguments = "[TARGET...]", .most = MAX_TARGETS,
	.help = "move every switch away, and take no more", .choices = target_choices)
COMMAND(run_undrain, .name = "undrain", .help = "take switches again")
COMMAND(run_migration, .name = "migration", .help = "the engine's address, and its moves",
	.show = show_record)
