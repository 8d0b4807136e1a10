/* Builds telemetry replies within the limits of DPDK's library, on any of its LTS releases. */
#ifndef WEFT_REPORT_H
#define WEFT_REPORT_H

#include "weft_common.h"

struct rte_tel_data;

/* Whether two names become the same key, which has only letters, digits and underscores. */
bool weft_report_same_key(const char *a, const char *b);

/* Makes the whole reply one string, such as "error: " and a cause. */
int weft_report_outcome(struct rte_tel_data *reply, const char *text);

/* A weft_counter_fn whose argument is a dictionary. */
void weft_report_number(void *dict, const char *name, uint64_t value);
/* Cut to the 127 bytes that a value may have. Bytes outside printable ASCII become '?'. */
void weft_report_text(struct rte_tel_data *dict, const char *name, const char *text);

/*
 * Each adds a member to `dict` and returns it, or NULL; the functions here take NULL and do
 * nothing. In `name`, what DPDK does not allow in a key becomes '_'.
 */
struct rte_tel_data *weft_report_dict(struct rte_tel_data *dict, const char *name);
struct rte_tel_data *weft_report_list(struct rte_tel_data *dict, const char *name);
void weft_report_item(struct rte_tel_data *list, const char *text);

#endif
