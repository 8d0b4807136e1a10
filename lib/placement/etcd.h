/* A client of etcd's JSON gateway that never blocks. There is one, on the control lcore. */
#ifndef WEFT_PLACEMENT_ETCD_H
#define WEFT_PLACEMENT_ETCD_H

#include <sys/queue.h>

#include <curl/curl.h>
#include <jansson.h>

#include "weft_buffer.h"
#include "weft_stream.h"

#define ETCD_MAX_ENDPOINTS 16
#define ETCD_ENDPOINT_LEN 128
#define ETCD_KEY_LEN 256

struct etcd_params {
	const char *endpoints[ETCD_MAX_ENDPOINTS];
	unsigned int endpoint_count;
	struct weft_tls_files tls;
	uint64_t timeout; /* of a call that does not stream */
};

/*
 * `reply` is NULL after a failure, and a write may then still take effect, at any later time. A
 * stream gives a reply for each message, and NULL at its end. Called only from etcd_poll().
 */
typedef void etcd_reply_fn(const json_t *reply);

/* Room for one call at a time. The owner sets `streams`, and zeroes the rest. */
struct etcd_call {
	bool streams;

	LIST_ENTRY(etcd_call) entry;
	CURL *easy; /* NULL while no call is under way */
	etcd_reply_fn *take;
	uint64_t turn; /* etcd_turn() as it began */
	struct weft_buffer in;
	bool has_line;
	bool overflowed; /* the last call has failed on a message that was too long */
	char error[CURL_ERROR_SIZE];
};

/* etcd.c */
int etcd_check_endpoint(const char *url, bool has_tls, struct weft_error *err);
/* `params` must last until etcd_stop(). */
int etcd_start(const struct etcd_params *params, struct weft_error *err);
void etcd_stop(void);
/* Takes `request`, which may be NULL for want of memory. After false, `take` is not called. */
bool etcd_send(struct etcd_call *call, const char *path, json_t *request, etcd_reply_fn *take);
/* No more is heard of it. Harmless if none is under way. */
void etcd_cancel(struct etcd_call *call);
unsigned int etcd_poll(uint64_t now);
int etcd_fd(void);
/* When etcd_poll() has work that the descriptor does not announce. */
uint64_t etcd_due(void);
/* Counts the times that an endpoint has failed, and calls have turned to the next. */
uint64_t etcd_turn(void);
const char *etcd_endpoint(void);
/* Why the last call has failed, or "" if it has not. */
const char *etcd_fault(void);

/* etcd_json.c. Those that build take their JSON arguments, and pass a NULL on. */
/* 64-bit numbers come as strings, and 0 is left out. */
int64_t etcd_number(const json_t *object, const char *name);
json_t *etcd_from_number(int64_t number);
int64_t etcd_revision(const json_t *reply);
/* A member in base64, with a NUL after it. The caller frees it. NULL if it is absent. */
char *etcd_bytes(const json_t *object, const char *name, size_t *len);
json_t *etcd_from_bytes(const char *bytes, size_t len);
/* {"key": ...}; for a key that ends in '/', the range of all that start with it. */
json_t *etcd_keys(const char *key);
/* Conditions. A key that is absent has the revision 0, and the lease 0. */
json_t *etcd_if_revision(const char *key, int64_t revision);
json_t *etcd_if_present(const char *key);
json_t *etcd_if_lease(const char *key, int64_t lease);
/* Operations. A key with the lease 0 stays. */
json_t *etcd_put(const char *key, json_t *value, int64_t lease);
json_t *etcd_delete(const char *key);
/* Both are arrays. */
json_t *etcd_txn(json_t *conditions, json_t *operations);

#endif
