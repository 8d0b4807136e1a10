/* Counts a worker's connections by their address, so that one peer cannot take them all. */
#include <stdio.h>

#include <rte_hash.h>
#include <rte_malloc.h>

#include "worker.h"

bool addresses_init(struct weft_worker *worker, int socket)
{
	char name[RTE_HASH_NAMESIZE];
	const struct rte_hash_parameters params = {.name = name,
						   .entries = worker->params.max_switches + 8,
						   .key_len = WEFT_STREAM_NAME_LEN,
						   .socket_id = socket,
						   .extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE};

	snprintf(name, sizeof(name), "weft_addresses_%u", worker->index);
	worker->addresses = rte_hash_create(&params);
	worker->address_counts =
		rte_calloc_socket(name, params.entries, sizeof(uint16_t), 0, socket);
	return worker->addresses && worker->address_counts;
}

void addresses_free(struct weft_worker *worker)
{
	rte_hash_free(worker->addresses);
	rte_free(worker->address_counts);
}

unsigned int addresses_claim(struct weft_worker *worker, const struct weft_stream *stream)
{
	const struct weft_engine_params *params = &worker->params;
	unsigned int most =
		params->max_address_switches ?: params->max_switches - params->max_switches / 8;
	char host[WEFT_STREAM_NAME_LEN];
	size_t len;
	int place;

	weft_stream_peer_host(stream, host);
	len = strlen(host);
	memset(host + len, 0, sizeof(host) - len);
	place = rte_hash_add_key(worker->addresses, host);
	if (place < 0 || worker->address_counts[place] >= most)
		return 0;
	worker->address_counts[place]++;
	return place + 1;
}

void addresses_release(struct weft_worker *worker, unsigned int claim)
{
	void *key;

	if (claim && !--worker->address_counts[claim - 1] &&
	    !rte_hash_get_key_with_position(worker->addresses, claim - 1, &key))
		rte_hash_del_key(worker->addresses, key);
}
