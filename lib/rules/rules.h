/*
 * The state of one switch's rules, and what this library's files offer each other.
 *
 * A `rule` is a module's, in a `table` of its `view`. A `real` rule is in the switch, and is
 * `link`ed to the rules that it comes from. Real rules come about in two ways:
 * - Rules sent ahead of traffic are composed in a tree. Each fork is a choice in the composition,
 *   by a condition or in a module's table, and each leaf is a real rule.
 * - A packet that reaches Weft leaves a cached rule above the leaves. That is right for every
 * packet that it matches, and goes when that may have changed.
 */
#ifndef WEFT_RULES_RULES_H
#define WEFT_RULES_RULES_H

#include "index.h"
#include "weft_rules.h"

/* A store's clock starts a day on, which leaves room for the past of rules that are moved in. */
#define TICKS_PER_SECOND 10
#define TICK (WEFT_SECOND / TICKS_PER_SECOND)
#define FIRST_TICK (INT64_C(86400) * TICKS_PER_SECOND)
#define BORN_BITS 40
#define WHEEL_SLOTS 128

#define MAX_DEPTH 200 /* of the tree; a deeper choice is left to the cache */
#define MAX_SOURCES 250
#define MAX_NUMBERS 65536 /* of groups and meters, for one module */
#define TOP_LABEL 0xfffe  /* the highest priority of a leaf; one is left for the cache */

enum standing {
	RULE_AHEAD,    /* in the tree */
	RULE_REACTIVE, /* not in the tree, which sends Weft its packets anyway */
	RULE_HOLE,     /* reactive, and in the tree only to send Weft its packets */
	RULE_MISS,
	RULE_SILENCE, /* no module wrote it: it marks packets for which the table has no rule */
	RULE_GONE,    /* waits for the last counters of its real rules */
};

enum trait {
	TRAIT_ASKS = 1 << 0,   /* it only sends packets to the controller */
	TRAIT_TELLS = 1 << 1,  /* it does so, maybe among other things */
	TRAIT_FIELDS = 1 << 2, /* it matches on fields that Weft cannot read */
	TRAIT_HIDES = 1 << 4,  /* it has a group or an unknown action, which may do so too */
	TRAIT_MORE = 1 << 3,   /* see body.c */
};

/* A rule's instructions and unknown fields, as written. */
struct body {
	uint16_t apply;
	uint16_t write;
	uint8_t has;
	uint8_t goto_table;
	uint16_t traits;
};

struct timer {
	LIST_ENTRY(timer) entry;
	struct rule *rule;
	uint32_t ends; /* by its hard timeout */
	uint32_t used; /* the last packet that is known of */
	uint16_t idle;
	uint16_t hard;
};

struct rule {
	uint64_t cookie;
	uint64_t packets;
	uint64_t bytes;
	LIST_HEAD(, link) links;
	LIST_HEAD(, node) choosers;
	struct body *body;
	struct undo *undo;	   /* what it was before its last change, or NULL */
	struct timer *timer;	   /* NULL if it has no timeout */
	uint64_t born : BORN_BITS; /* milliseconds; it wraps */
	uint64_t flags : 8;
	uint64_t standing : 8;
	uint64_t lonely : 1; /* no other rule of its table has overlapped it, but the table-miss
				rule */
	uint64_t reason : 7; /* why it is gone */
	uint32_t serial;     /* changes with its instructions; never 0 */
	uint32_t xid;
	uint32_t address;
	uint16_t priority;
	uint8_t slot;
	uint8_t table;
	struct entry entry;
};

struct undo {
	TAILQ_ENTRY(undo) entry; /* oldest first */
	struct undo *earlier;	 /* of the same rule */
	struct undo **link;	 /* what points to it */
	struct rule *rule;
	struct body *body;
	uint64_t cookie;
	uint32_t ends;
	uint32_t xid;
	uint32_t address;
	uint16_t idle;
	uint16_t hard;
	uint8_t flags;
	bool reactive;
};

struct table {
	struct index ahead; /* also holes, and the table-miss rule */
	struct index reactive;
	struct index silences;
	struct index forks; /* where the tree looks a packet up here, by the packets as seen here */
	struct rule *miss;
	struct table *next;
	uint32_t count;
	uint8_t id;
	/* These stay set, so that the tree is not grown again each time that a table empties. */
	bool had_ahead;
	bool had_reactive;
	bool had_fields;
	bool had_edited; /* a cached rule depends on a lookup here of a packet that was edited */
};

struct view {
	struct table first; /* table 0, and the head of the list */
	const struct weft_slice *slice;
	uint64_t calls;		/* its own, as a set */
	uint32_t overrulers[2]; /* of its forward, and of its drop */
	uint32_t count;
	uint32_t numbers;
	uint32_t later_nodes; /* of the tree: the choices in its tables after the first */
	uint32_t silences; /* cached rules that count on its silence about the packet as it came */
	uint32_t warned;   /* the guards that the sink has been told of */
	uint64_t paid_until;
	/* The rule that its last FLOW_MOD added, while that stands; and that FLOW_MOD, only to
	 * compare. */
	struct rule *newest;
	const struct weft_of_flow_mod *newest_fm;
	uint8_t slot;
	bool asks; /* it answers packets, with a table-miss rule or without */
	bool always_called;
	bool forked;	 /* the tree has a fork wherever its table 0 is looked at */
	bool has_rivals; /* peers under the policy `ignore`, which neither guard nor overrule it */
};

enum node_kind {
	FORK_TEST,   /* its children are the options of a test; option 0 is "none" */
	FORK_TABLE,  /* its children are rules, the first being the lowest, or none */
	FORK_HOLLOW, /* about to be grown again */
	/* Leaves. Those that do just what a table miss does go in only to shadow others. */
	LEAF_ACT,
	LEAF_ASK,    /* sends Weft its packets, which must get there */
	LEAF_SHADOW, /* sends Weft its packets, if a miss would */
	LEAF_IDLE,   /* no module has a say */
	LEAF_BASE,   /* the switch's own table-miss rule */
	CACHED,
};

struct node {
	struct node *parent;
	LIST_ENTRY(node) sibling;
	struct rule *rule; /* what was chosen to get here */
	LIST_ENTRY(node) chooser;
	union {
		LIST_HEAD(, node) children;
		struct real *real; /* NULL unless it is in the switch */
	};
	uint8_t kind : 4;
	bool dead : 1;
	bool placed : 1; /* it has its label */
	bool due : 1;	 /* it is about to be sent */
	bool lifted : 1; /* it is about to have the leaves above it lifted */
	uint8_t depth;
	uint16_t option : 14;
	/* An overruled rule's leaf, that does what its fork's lowest does. It need not be sent. */
	bool echoes : 1;
	bool retried : 1; /* the switch has refused it once */
	union {
		struct {
			uint16_t label;	   /* its priority in the switch */
			uint16_t priority; /* the highest that its rules were written with */
		};
		struct {
			uint8_t slot;
			uint8_t table;
		};
	};
	struct entry entry;
};

struct link {
	struct rule *rule;
	LIST_ENTRY(link) entry;
	uint8_t index;
	bool edited; /* the rule was looked up for an edited packet */
	bool fresh;  /* the rule was the answer to the packet */
	bool author; /* and it is refused if the real rule is */
};

struct real {
	union {
		struct node *node;
		struct real *next; /* once retired */
	};
	uint64_t packets; /* as last heard of */
	uint64_t bytes;
	union {
		uint64_t digest; /* of a leaf: what it does, and for how long */
		uint64_t silent; /* of a cached rule: the slots that are in `silences` for it */
	};
	uint32_t id;
	uint32_t ends; /* by its hard timeout; once retired, when its counters are given up */
	uint16_t label;
	uint16_t idle;
	uint8_t count;
	bool retired : 1;  /* deleted, and waiting for its last counters */
	bool finished : 1; /* and they have come */
	bool copies : 1;   /* it deals with packets, and sends Weft copies */
	bool resent : 1;
	bool modified : 1;     /* of a leaf: its last FLOW_MOD changed it in place */
	bool behind_cache : 1; /* of a leaf: cached rules took room in the switch when it was sent
				*/
	bool for_newest : 1;   /* of a leaf: it is for the newest rule, and takes no other's room */
	struct link links[];
};

struct choice {
	struct rule *rule;
	uint16_t option;
};

struct path {
	unsigned int len;
	struct choice choices[MAX_DEPTH];
};

struct letters {
	struct letter *first;
	struct letter *last;
};

struct weft_rules_store {
	struct pool pool;
	unsigned int max_rules;
	uint64_t epoch;
	uint64_t now; /* FIRST_TICK at `epoch` */
	uint32_t tick;
	struct path path;
	struct walk *walk;
	uint64_t command_room[512];
	struct weft_of_scratch scratch;
	uint8_t message[WEFT_OF_MAX_LEN];
	uint8_t command[WEFT_OF_MAX_LEN];
};

struct weft_rules {
	struct heap heap;
	struct weft_rules_store *store;
	struct weft_rules_usage *usage;
	const struct weft_rules_sink *sink;
	void *arg;
	uint8_t version;
	uint64_t cookie_base;
	struct weft_plan plan;
	uint8_t slots[WEFT_SPEC_MAX_MODULES];
	struct view *views[WEFT_RULES_SLOTS]; /* NULL unless the module is in the plan */
	uint64_t connected;
	uint64_t starting;
	uint64_t hiders;     /* slots that have had a rule with TRAIT_HIDES */
	uint64_t translated; /* as in weft_rules_modules */
	bool miss_came;	     /* the last packet came by no rule of Weft's, so others may too */
	bool crowded;	     /* the switch has refused a rule for want of room */
	bool misses_come;    /* a packet that no rule matches is sent to Weft */
	uint32_t count;	     /* of the modules' rules */
	uint32_t last_serial;
	uint32_t questions;
	uint32_t origin; /* digests count ticks from it, and so outlast a change of clocks */

	struct node *root;
	uint32_t nodes;
	struct index leaves;
	struct index cache;
	uint32_t cached;

	/* A change that is under way. */
	struct vector hollow;
	struct vector unplaced;
	struct vector due;
	struct vector dead;
	struct vector dropped; /* of the cache */
	const struct rule *adding;
	enum weft_of_error refusal; /* why `adding` cannot stay */

	struct vector reals; /* by the low bits of their ids */
	uint32_t first_free;
	uint32_t last_free;
	uint32_t free_count;
	uint32_t installed;
	uint32_t retired;
	struct real *first_retired;
	struct real *last_retired;

	TAILQ_HEAD(, undo) undos;
	struct index numbers;
	uint32_t next_number[WEFT_OF_METER + 1]; /* 0 until the first is used */
	struct weft_arena command_arena;
	struct letters letters;
	struct letters deferred;

	uint32_t wheel_tick;
	LIST_HEAD(, timer) wheel[WHEEL_SLOTS];
	struct shapes shapes;
};

static inline struct rule *rule_of(struct entry *entry)
{
	return WEFT_CONTAINER(entry, struct rule, entry);
}

static inline struct node *node_of(struct entry *entry)
{
	return WEFT_CONTAINER(entry, struct node, entry);
}

static inline struct real *real_of(struct link *link)
{
	return WEFT_CONTAINER(link - link->index, struct real, links);
}

/* OpenFlow leaves equal priorities open; here the newer rule wins. */
static inline uint64_t rule_rank(const struct rule *rule)
{
	return (uint64_t)rule->priority << 32 | rule->serial;
}

static inline bool rule_is_reactive(const struct rule *rule)
{
	return rule->standing == RULE_REACTIVE || rule->standing == RULE_HOLE;
}

/* In milliseconds. */
static inline uint64_t rule_lifetime(const struct weft_rules *rules, const struct rule *rule)
{
	return (rules->store->now / WEFT_MS - rule->born) & (WEFT_BIT(BORN_BITS) - 1);
}

/* NULL if the module has never used it. */
static inline struct table *view_table(struct view *view, uint8_t id)
{
	struct table *table = &view->first;

	while (table && table->id != id)
		table = table->next;
	return table;
}

extern const struct weft_match match_any;

/* rules.c */
/* Brings the switch in line with the views. The last rule that it adds may release `*buffer`. */
void rules_settle(struct weft_rules *rules, uint32_t *buffer);
/* Makes or updates the view of each module in the plan. */
void rules_take_plan(struct weft_rules *rules, const struct weft_rules_modules *modules);
void rules_publish(const struct weft_rules *rules);
void rules_send(struct weft_rules *rules, struct weft_command command, uint32_t tag);

/* body.c */
struct body *body_create(struct heap *heap, const struct weft_of_flow_mod *fm);
void body_destroy(struct heap *heap, struct body *body);
/* Points into the body. */
void body_read(const struct body *body, struct weft_of_instructions *does);
struct weft_of_bytes body_fields(const struct body *body);
bool body_does(const struct body *body, const struct weft_of_instructions *does);

/* rule.c */
struct rule *rule_create(struct weft_rules *rules, const struct view *view,
			 const struct table *table, const struct weft_match *match);
/* As the ADD that would make it. */
void rule_describe(const struct rule *rule, struct weft_of_flow_mod *fm);
void rule_age(const struct weft_rules *rules, const struct rule *rule, uint32_t *seconds,
	      uint32_t *nanoseconds);
/* Puts a rule to use, or takes it out of use. */
void rule_enter(struct weft_rules *rules, struct rule *rule, const struct weft_of_flow_mod *fm,
		bool reactive);
void rule_withdraw(struct weft_rules *rules, struct rule *rule);
/* Its author hears of it if it asked to, once the counters are in. */
void rule_remove(struct weft_rules *rules, struct rule *rule, enum weft_of_removal reason);
/* Its author does not. */
void rule_discard(struct weft_rules *rules, struct rule *rule);
/* A link to it has gone. */
void rule_unlinked(struct weft_rules *rules, struct rule *rule);
/* A rule above `found` that may cover the packet, by fields that Weft cannot read; or NULL. */
struct rule *table_doubt(const struct table *table, const struct weft_flow *flow,
			 const struct rule *found);
/* The highest rule that is known to cover the packet, the table-miss rule apart; or NULL. */
struct rule *table_lookup(const struct table *table, const struct weft_flow *flow);

/* flow_mod.c */
/* Appends the rules that a FLOW_MOD other than an ADD is about. */
void view_select(struct weft_rules *rules, struct view *view, const struct weft_of_flow_mod *filter,
		 struct vector *found);
void view_select_all(struct weft_rules *rules, struct view *view, struct vector *found);
struct table *table_open(struct weft_rules *rules, struct view *view, uint8_t id);

/* undo.c */
/* Before a change to the rule. It takes over the rule's body. */
void undo_keep(struct weft_rules *rules, struct rule *rule);
/* What the rule is now. It shares the body. */
struct undo undo_of(struct rule *rule);
/* Adds a copy of `was` as the last change of its rule. */
void undo_add(struct weft_rules *rules, const struct undo *was);
/* Takes the last change back. Returns false if there was none, or it is too long ago. */
bool undo_change(struct weft_rules *rules, struct rule *rule);
void undo_forget(struct weft_rules *rules, struct rule *rule);
void undo_reap(struct weft_rules *rules);

/* expiry.c */
void expiry_set(struct weft_rules *rules, struct rule *rule, uint16_t idle, uint16_t hard);
/* The tick at which a hard timeout that starts now has run out. */
uint32_t expiry_hard_end(const struct weft_rules *rules, uint16_t hard);
void expiry_arm(struct weft_rules *rules, struct timer *timer);
void expiry_disarm(struct timer *timer);
/* Shortens a derived rule's timeouts to those that `rule` has left. */
void expiry_limit(const struct weft_rules *rules, const struct rule *rule,
		  struct weft_of_flow_mod *fm);
/* Whether a rule has run out, now that the switch has removed `real` for this reason. */
bool expiry_follows(struct weft_rules *rules, struct rule *rule, const struct real *real,
		    enum weft_of_removal reason);
void expiry_run(struct weft_rules *rules);

/* tree.c */
struct node *node_create(struct weft_rules *rules, enum node_kind kind,
			 const struct weft_match *match);
void node_destroy(struct weft_rules *rules, struct node *node);
/* Hangs it at the end of the store's path: after a sibling, or else as the first child. */
void node_attach(struct weft_rules *rules, struct node *node, struct node *parent,
		 struct node *after);
void node_path(const struct node *node, struct path *path);
bool node_outranks(const void *a, const void *b);
void tree_add(struct weft_rules *rules, struct table *table, struct rule *rule,
	      const struct weft_match *match);
void tree_remove(struct weft_rules *rules, struct rule *rule);
void tree_prune(struct weft_rules *rules, struct node *node);
/* Has all of it grown again. Only what comes out otherwise is sent. */
void tree_reset(struct weft_rules *rules);
/* The same for the parts in which this module has a say. */
void tree_reset_view(struct weft_rules *rules, struct view *view);
void tree_mend(struct weft_rules *rules);

/* label.c */
/* Gives a new leaf its label, and marks the leaves that must be sent for its sake. */
void label_place(struct weft_rules *rules, struct node *leaf);
/* The same, but only if it can take over the real rule of a dead leaf. */
void label_inherit(struct weft_rules *rules, struct node *leaf);
/* Once all are placed: gives up a real rule that it took over, if it need not be in the switch. */
void label_review(struct weft_rules *rules, struct node *leaf);

/* leaf.c */
void leaf_make_due(struct weft_rules *rules, struct node *leaf);
/* Leaves its real rule to a dead copy, which deletes it. */
void leaf_vacate(struct weft_rules *rules, struct node *leaf);
/* The same, so that it can be sent again under another label. */
void leaf_move(struct weft_rules *rules, struct node *leaf);
enum likeness {
	LIKE_SAME,
	LIKE_BUT_ACTIONS, /* a MODIFY makes it the leaf's */
	LIKE_NOT,
};

/* For a real rule with the leaf's match. */
enum likeness leaf_compare(struct weft_rules *rules, struct node *leaf, const struct real *real);
void leaves_flush(struct weft_rules *rules, uint32_t *buffer);

/* real.c */
struct source {
	struct rule *rule;
	bool edited;
	bool fresh;
	bool author;
};

/*
 * Whether what it sends the controller can be told for what it is: a packet as it came, or a copy
 * with a cookie. If not, the packets are left to Weft, which would get each of them anyway.
 */
bool real_may_do(const struct weft_rules *rules, const struct weft_of_instructions *does);
/* Links a real rule for `node`, whose label it takes. */
struct real *real_create(struct weft_rules *rules, struct node *node, const struct source *sources,
			 unsigned int count);
/* The same with an id of an earlier life, and with `node` NULL for one that is retired. */
struct real *real_restore(struct weft_rules *rules, uint32_t id, struct node *node,
			  const struct source *sources, unsigned int count);
/* These restore the ids: first how many indexes there are, and then each that is taken or rests. */
bool ids_open(struct weft_rules *rules, uint32_t indexes);
bool id_is_open(const struct weft_rules *rules, uint32_t id);
void id_rest(struct weft_rules *rules, uint32_t id);
/* The resting id at `*index`, which it moves on to the next. The first is at `first_free`. */
uint32_t id_resting(const struct weft_rules *rules, uint32_t *index);
/* Sends `fm`, with the real rule's cookie and priority, and the timeouts that its rules have left.
 */
void real_send(struct weft_rules *rules, struct real *real, struct weft_of_flow_mod *fm);
void real_send_delete(struct weft_rules *rules, const struct real *real);
/* Deletes it from the switch. It leaves its node, here and below. */
void real_retire(struct weft_rules *rules, struct real *real);
/* It is not in the switch, and no more will be heard of it. */
void real_finish(struct weft_rules *rules, struct real *real);
void reals_reap(struct weft_rules *rules);
struct weft_of_bytes real_fields(const struct real *real);
/* Takes its counters as the switch has them, and adds what is new to its rules'. */
void real_count(struct weft_rules *rules, struct real *real, uint64_t packets, uint64_t bytes);
/* For index_covering() over nodes. `arg` points to the best `const struct real *` so far. */
void real_keep_highest(void *arg, struct entry *entry);
struct real *real_by_cookie(const struct weft_rules *rules, uint64_t cookie);
struct real *real_by_tag(const struct weft_rules *rules, uint32_t tag);

static inline bool cookie_is_ours(const struct weft_rules *rules, uint64_t cookie)
{
	return cookie >> 32 == rules->cookie_base >> 32;
}

/* cache.c */
/* These mark cached rules, and cache_sweep() deletes them. */
void cache_drop(struct weft_rules *rules, struct node *node);
void cache_drop_overlapping(struct weft_rules *rules, const struct weft_match *match);
/* Those that were derived from `rule`; with `edited`, only for packets that were edited. */
void cache_drop_linked(struct weft_rules *rules, const struct rule *rule, bool edited);
/* Those that a new rule of table 0 changes, for packets that its module sees as they came. */
void cache_drop_outranked(struct weft_rules *rules, const struct rule *rule,
			  const struct weft_match *match);
void cache_sweep(struct weft_rules *rules);
/* Forgets one at once, and deletes it only if the switch may have it after all. */
void cache_lose(struct weft_rules *rules, struct node *node);
/* Sends `fm`, whose priority is its label, as a cached rule. */
void cache_put(struct weft_rules *rules, struct weft_of_flow_mod *fm, const struct source *sources,
	       unsigned int count, uint64_t silent);

/* recall.c */
/* One lookup in a module's tables. A call's `memo` is the first, or NULL if it was open in table 0.
 */
struct step {
	struct step *next;
	const struct weft_view *view;
	uint64_t rank; /* of the rule that was found, or 0 */
	uint8_t table;
	bool open;   /* the module was asked, and its answer may take the rule's place */
	bool silent; /* if there is no rule, the call counts as silent */
};

/* prefetch.c */
void prefetch_for_add(const struct weft_rules *rules, const struct table *table,
		      const struct weft_match *match);

/* numbers.c */
/* The switch's number for a module's group or meter. Returns false if the module has too many. */
bool number_real(struct weft_rules *rules, struct view *view, enum weft_of_thing thing,
		 uint32_t *number);
/* The other way. Returns false if it is not this module's. */
bool number_own(const struct weft_rules *rules, const struct view *view, enum weft_of_thing thing,
		uint32_t *number);
struct numbering {
	enum weft_of_thing thing;
	unsigned int slot;
	uint32_t own;
	uint32_t real;
};

void numbers_visit(const struct weft_rules *rules,
		   void (*visit)(void *arg, const struct numbering *numbering), void *arg);
/* Returns false if number_real() could not have given it. */
bool number_restore(struct weft_rules *rules, const struct numbering *numbering);
/* Deletes all a module's groups or meters from the switch; with `forget`, frees their numbers. */
void numbers_delete(struct weft_rules *rules, struct view *view, enum weft_of_thing thing,
		    bool forget);

/* translate.c */
/* Whether the actions name a meter in a place where it cannot be given the switch's number. */
static inline bool hides_meter(const struct weft_rules *rules, struct weft_actions actions)
{
	return WEFT_UNLIKELY(rules->version == WEFT_OF_1_5) && weft_of_actions_hide_meter(actions);
}

/* Puts instructions into the switch's terms. Returns false if the module has too many numbers. */
bool translate(struct weft_rules *rules, struct view *view, struct weft_arena *arena,
	       struct weft_of_instructions *does);

/* confine.c: whether a slice allows these. */
bool confine_rule(const struct weft_slice *slice, const struct weft_of_flow_mod *fm);
bool confine_packet(const struct weft_slice *slice, const struct weft_of_packet_out *po,
		    const struct weft_view *in_hand);
bool confine_message(const struct weft_slice *slice, uint8_t *message,
		     struct weft_of_scratch *scratch);

/* statistics.c */
enum weft_of_error statistics_ask(struct weft_rules *rules, const struct view *view,
				  struct weft_command *command,
				  struct weft_rules_question **question);

/* letters.c */
void letter_post(struct weft_rules *rules, unsigned int slot, uint32_t address,
		 const uint8_t *message);
void letters_forget(struct weft_rules *rules, unsigned int slot);

#endif
