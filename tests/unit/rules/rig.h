/*
 * lib/compose and lib/rules between a simulated switch and scripted modules, joined as the engine
 * joins them. A module's slot is its index, until the switch is moved.
 */
#ifndef TEST_RULES_RIG_H
#define TEST_RULES_RIG_H

#include "switch.h"
#include "weft_rules.h"

#define RIG_MODULES 6
#define RIG_OPEN 8

struct rig;

/* A packet that a module has been given. */
struct question {
	struct rig *rig;
	struct weft_call *call;
	unsigned int module;
	unsigned int event; /* its number */
	struct weft_of_packet_in in;
	struct weft_flow packet; /* read from the frame in `in` */
	bool is_copy;		 /* a rule has dealt with it */
};

struct rig_txn {
	struct weft_txn txn;
	struct message *event;
	unsigned int number;
	struct messages rules; /* that the modules gave, each with its module in the xid */
	struct weft_call *waiting[WEFT_SPEC_MAX_CALLS];
	unsigned int waiting_count;
	uint64_t room[256];
};

struct rig {
	struct sim_switch sw;
	char *xml;
	struct weft_spec *spec;
	struct weft_plan plan;
	struct weft_rules_store *store;
	struct weft_rules *rules; /* NULL unless they are tracked */
	struct weft_rules_usage usage;
	struct weft_rules_question *question;
	uint8_t slots[WEFT_SPEC_MAX_MODULES];
	unsigned int max_rules;
	uint64_t clock_ahead; /* of the switch's */
	unsigned int moves;
	uint64_t reactive;
	uint64_t connected;
	/* Returns false if the module fails. */
	bool (*answer)(struct question *question);
	void *arg;
	/* What each module would have in a switch of its own. Only `letters` make rules expire. */
	struct flow_table own[RIG_MODULES];
	struct messages letters[RIG_MODULES];
	unsigned int calls[RIG_MODULES];
	unsigned int refusals[RIG_MODULES];
	unsigned int warnings;
	unsigned int events;
	unsigned int open_count;
	struct rig_txn *open[RIG_OPEN];
};

/* `reactive` is the set of modules that answer packets. All start connected. */
struct rig *rig_create(const char *xml, uint8_t version, uint64_t reactive, unsigned int max_rules);
void rig_destroy(struct rig *rig);
/* A module that is connected again has lost its rules. */
void rig_connect(struct rig *rig, unsigned int module, bool connected);
void rig_replace_composition(struct rig *rig, const char *xml);

/* The modules as lib/rules is told of them. `forgotten` is by index. */
struct weft_rules_modules rig_modules(const struct rig *rig, uint64_t forgotten);
extern const struct weft_rules_sink rig_sink;

/* The image of a rig that has settled. Free its `data`. */
struct weft_of_bytes rig_save(const struct rig *rig);
/* Goes on with rules that are loaded into another store, with other slots and another clock. */
void rig_move(struct rig *rig);
/* Has each rig_settle() end with a move. */
extern bool rig_is_restless;

/* Scripted tests must not be able to tell whether their switch is moved. */
#define rig_run_tests(tests)                       \
	(cmocka_run_group_tests(tests, NULL, NULL) \
		 ?: (rig_is_restless = true,       \
		     cmocka_run_group_tests_name("moved", tests, NULL, NULL)))

/* Messages from a module. The switch gets nothing before it takes a step. */
enum weft_of_error rig_flow_mod(struct rig *rig, unsigned int module,
				const struct weft_of_flow_mod *fm);
enum weft_of_error rig_send(struct rig *rig, unsigned int module, const uint8_t *message);
void question_rule(struct question *question, const struct weft_of_flow_mod *fm);
void question_forward(struct question *question, struct weft_actions actions);

/* Each of these returns false if it has nothing to do. */
/* Takes the switch's next message. */
bool rig_read(struct rig *rig);
/* Has a module answer; `pick` chooses among the calls that wait. */
bool rig_answer(struct rig *rig, unsigned int pick);
/* Goes on until all is quiet. */
void rig_settle(struct rig *rig);
/* Gives the switch a packet, and settles. Its fate is then in `sw.fate`. */
void rig_packet(struct rig *rig, const struct weft_flow *packet);
/* Moves the clocks by a tenth of a second. */
void rig_tick(struct rig *rig);

#endif
