/* The workers' counters. One table gives each its constant, its name and its meaning. */
#ifndef WEFT_COUNTERS_H
#define WEFT_COUNTERS_H

/* clang-format off */
#define WEFT_COUNTERS(X) \
	X(CONNECTIONS, connections, "connections accepted") \
	X(MESSAGES, messages, "messages from switches") \
	X(PACKET_INS, packet_ins, "PACKET_INs taken") \
	X(ANSWERED, answered, "PACKET_INs that were seen through, also those that nobody spoke of") \
	X(ANSWER_NS, answer_ns, "their times from being read to being answered, added up") \
	X(OTHER_EVENTS, other_events, "other events from switches") \
	X(FLOW_MODS, flow_mods, "FLOW_MODs sent") \
	X(PACKET_OUTS, packet_outs, "PACKET_OUTs sent") \
	X(OTHER_COMMANDS, other_commands, "other commands sent") \
	X(REQUESTS, requests, "requests and barriers sent for modules") \
	X(REPLIES, replies, "replies returned to the module that asked") \
	X(SWITCH_ERRORS, switch_errors, "errors from switches") \
	X(TRANSACTIONS, transactions, "transactions finished") \
	X(CONFLICTS, conflicts, "transactions in which peers contradicted each other") \
	X(VETOES, vetoes, "transactions that a veto decided") \
	X(RULES_NARROWED, rules_narrowed, "transactions whose rule was narrowed") \
	X(RULES_WITHHELD, rules_withheld, "times that a rule was kept out, as it could be wrong") \
	X(RULES_UNGUARDED, rules_unguarded, "times that rules were found to take packets from a guard") \
	X(RECALLS, recalls, "calls that a module's earlier rules answered in its place") \
	X(PAUSES, pauses, "times that a switch was not read, for want of room")

#define WEFT_DROPS(X) \
	X(TOO_MANY_SWITCHES, too_many_switches, "connections past limits.switches") \
	X(TOO_MANY_FROM_ADDRESS, too_many_from_address, "connections past one address's share") \
	X(HANDSHAKE_FAILED, handshake_failed, "connections that did not finish the handshake") \
	X(DUPLICATE_DPID, duplicate_dpid, "connections that claimed a live switch's id") \
	X(ECHO_TIMEOUT, echo_timeout, "connections that did not answer an echo") \
	X(LEASE_LOST, lease_lost, "connections given up when the lease in a cluster ran out") \
	X(QUEUE_FULL, queue_full, "connections that did not take their output") \
	X(BAD_FRAMING, bad_framing, "connections whose messages could not be told apart") \
	X(BAD_MESSAGE, bad_message, "malformed messages from switches") \
	X(BEFORE_HANDSHAKE, before_handshake, "messages that came before the FEATURES_REPLY") \
	X(OVERLOAD, overload, "PACKET_INs shed to reach the echoes behind them") \
	X(NO_MODULE, no_module, "events of a switch that no module is bound to") \
	X(SWITCH_CLOSED, switch_closed, "transactions and commands whose switch had gone") \
	X(MODULE_DOWN, module_down, "calls to a module that was not connected") \
	X(MODULE_FAILED, module_failed, "calls that a module gave up, or died in") \
	X(DEADLINE_MISSED, deadline_missed, "calls that were not fenced in time") \
	X(LINK_FULL, link_full, "messages for which the way to a module had no room") \
	X(TAP_FULL, tap_full, "copies for the tools bus that had no room") \
	X(CAPTURE_FULL, capture_full, "copies for a capture that had no room") \
	X(STRAY_FENCE, stray_fence, "fences for no open call") \
	X(BAD_COMMAND, bad_command, "malformed or inexpressible commands") \
	X(REFUSED_COMMAND, refused_command, "commands that would have bypassed the policy or left a slice") \
	X(UNCOMPOSABLE, uncomposable, "transactions with an answer that cannot be composed") \
	X(TABLE_FULL, table_full, "rules past limits.rules, limits.rule_megabytes or a slice's quota") \
	X(OVER_RATE, over_rate, "messages and packets past a slice's rate") \
	X(UNKNOWN_RULE, unknown_rule, "FLOW_REMOVEDs of rules that no module owns") \
	X(NO_ROOM, no_room, "commands refused because a queue or pool was full") \
	X(NO_MEMORY, no_memory, "transactions given up for want of buffers") \
	X(UNKNOWN_XID, unknown_xid, "replies and errors that nobody waits for") \
	X(REQUEST_TIMEOUT, request_timeout, "requests that a switch never answered")

#define WEFT_STAGES(X) \
	X(IDLE, idle, "polls that found nothing, and sleep") \
	X(RECEIVE, receive, "the port or socket, and TCP") \
	X(PARSE, parse, "framing and decoding, and starting transactions") \
	X(MODULES, modules, "native modules") \
	X(MERGE, merge, "merging and encoding the answers") \
	X(CONTROL, control, "mail from the control lcore, and timers") \
	X(TRANSMIT, transmit, "TCP, and the port or socket")

#define WEFT_LINK_COUNTERS(X) \
	X(EVENTS, events, "events given to the module") \
	X(COMMANDS, commands, "commands and requests from it") \
	X(FAILURES, failures, "calls that counted as its onFailure") \
	X(ERRORS, errors, "errors sent to it, by Weft or a switch") \
	X(TIMED_CALLS, timed_calls, "calls that were timed") \
	X(CALL_NS, call_ns, "their times, added up")

#define WEFT_AS_COUNTER(constant, name, help) WEFT_COUNT_##constant,
#define WEFT_AS_DROP(constant, name, help) WEFT_DROP_##constant,
#define WEFT_AS_STAGE(constant, name, help) WEFT_STAGE_##constant,
#define WEFT_AS_LINK_COUNTER(constant, name, help) WEFT_LINK_##constant,

enum weft_counter { WEFT_COUNTERS(WEFT_AS_COUNTER) WEFT_COUNTER_KINDS };
enum weft_drop { WEFT_DROPS(WEFT_AS_DROP) WEFT_DROP_KINDS };
enum weft_stage { WEFT_STAGES(WEFT_AS_STAGE) WEFT_STAGE_KINDS };
enum weft_link_counter { WEFT_LINK_COUNTERS(WEFT_AS_LINK_COUNTER) WEFT_LINK_COUNTER_KINDS };
/* clang-format on */

#endif
