/* Reads the NAT's settings, and refuses those under which a packet could have two translations. */
#include <errno.h>
#include <stdio.h>

#include "nat.h"
#include "weft_text.h"

#define DEFAULT_HARD_TIMEOUT 30

static int read_endpoint(struct weft_json mapping, const char *key, struct endpoint *end,
			 struct weft_error *err)
{
	struct weft_json value = weft_json_get(mapping, key);
	const char *text = "";
	char address[64];
	uint64_t port = 0;

	if (weft_json_require(mapping, key, err) || weft_json_string(value, &text, err))
		return -EINVAL;

	size_t len = strcspn(text, ":");

	snprintf(address, sizeof(address), "%.*s", (int)len, text);
	if (weft_text_ipv4(address, &end->address, NULL, err) ||
	    (text[len] && weft_text_uint(text + len + 1, 1, UINT16_MAX, &port, err)))
		return weft_json_blame(value, err);
	end->port = htobe16(port);
	return 0;
}

static int read_protocol(struct weft_json value, struct mapping *mapping, struct weft_error *err)
{
	static const char *const names[] = {"tcp", "udp", NULL};
	const char *text = NULL;
	int choice;

	if (weft_json_string(value, &text, err))
		return -EINVAL;
	if (!text)
		return 0;
	if (is_whole(mapping))
		return weft_json_fail(value, err, "needs a port, as in 203.0.113.5:80");
	choice = weft_text_choice(text, names, "protocol", err);
	if (choice < 0)
		return weft_json_blame(value, err);
	mapping->proto = choice ? IPPROTO_UDP : IPPROTO_TCP;
	return 0;
}

static bool overlap(const struct mapping *a, const struct mapping *b, enum side side)
{
	if (a->ends[side].address != b->ends[side].address)
		return false;
	return is_whole(a) || is_whole(b) ||
	       (a->ends[side].port == b->ends[side].port &&
		(!a->proto || !b->proto || a->proto == b->proto));
}

static int check_mapping(struct weft_json value, const struct nat_config *config,
			 const struct mapping *mapping, struct weft_error *err)
{
	uint32_t address = mapping->ends[PUBLIC].address;

	if (is_inside(config, address))
		return weft_json_fail(value, err, "the public address lies in the inside prefix");
	if (is_whole(mapping) && config->dynamic && address == config->public_address)
		return weft_json_fail(value, err,
				      "takes all of the address that sessions use; give it a port, "
				      "or another address");
	for (const struct mapping *other = config->mappings; other < mapping; other++)
		if (overlap(mapping, other, PUBLIC) || overlap(mapping, other, INSIDE))
			return weft_json_fail(
				value, err,
				"overlaps mapping %td; an address and port can be mapped once",
				other - config->mappings + 1);
	return 0;
}

static int read_mapping(struct weft_json value, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"public", "inside", "protocol", NULL};
	struct nat_config *config = into;
	struct mapping *mapping = &config->mappings[config->mapping_count++];
	struct endpoint *ends = mapping->ends;

	if (weft_json_object(value, keys, err) ||
	    read_endpoint(value, "public", &ends[PUBLIC], err) ||
	    read_endpoint(value, "inside", &ends[INSIDE], err))
		return -EINVAL;
	if (!ends[PUBLIC].port)
		ends[PUBLIC].port = ends[INSIDE].port;
	if (!ends[INSIDE].port)
		ends[INSIDE].port = ends[PUBLIC].port;
	return read_protocol(weft_json_get(value, "protocol"), mapping, err) ||
	       check_mapping(value, config, mapping, err);
}

static int read_addresses(struct weft_json settings, struct nat_config *config,
			  struct weft_error *err)
{
	struct weft_json inside = weft_json_get(settings, "inside");
	struct weft_json public_address = weft_json_get(settings, "public");

	config->dynamic = weft_json_present(inside) || weft_json_present(public_address);
	if (!config->dynamic)
		return 0;
	if (weft_json_require(settings, "inside", err) ||
	    weft_json_require(settings, "public", err) ||
	    weft_builtin_ipv4(inside, &config->inside, &config->inside_mask, err) ||
	    weft_builtin_ipv4(public_address, &config->public_address, NULL, err))
		return -EINVAL;
	config->inside &= config->inside_mask;
	if (is_inside(config, config->public_address))
		return weft_json_fail(public_address, err, "lies in the inside prefix");
	return 0;
}

/* A session is safe to end only once its rules are sure to be gone. */
static int read_timeouts(struct weft_json settings, struct nat_config *config,
			 struct weft_error *err)
{
	if (weft_builtin_uint(settings, "session_timeout", 2, MAX_SECONDS, &config->session_timeout,
			      err))
		return -EINVAL;

	uint32_t longest = config->session_timeout / 2;

	config->rule.hard_timeout = longest < DEFAULT_HARD_TIMEOUT ? longest : DEFAULT_HARD_TIMEOUT;
	if (weft_builtin_rule_settings(settings, &config->rule, err))
		return -EINVAL;
	if (!config->rule.hard_timeout || config->rule.hard_timeout > longest)
		return weft_json_fail(weft_json_get(settings, "hard_timeout"), err,
				      "must be from 1 to %u, half of session_timeout, so that no "
				      "rule outlives its session",
				      longest);
	return 0;
}

static int read_settings(struct weft_json settings, void *into, struct weft_error *err)
{
	static const char *const keys[] = {"inside",	"public",  "first_port",
					   "last_port", "static",  "session_timeout",
					   "capacity",	RULE_KEYS, NULL};
	struct nat_config *config = into;

	config->rule.priority = 300;
	config->first_port = 1024;
	config->last_port = UINT16_MAX;
	config->session_timeout = 300;
	config->capacity = 32768;
	if (weft_json_object(settings, keys, err) || read_addresses(settings, config, err) ||
	    read_timeouts(settings, config, err) ||
	    weft_builtin_uint(settings, "first_port", 1, UINT16_MAX, &config->first_port, err) ||
	    weft_builtin_uint(settings, "last_port", 1, UINT16_MAX, &config->last_port, err) ||
	    weft_builtin_uint(settings, "capacity", 1, MAX_CAPACITY, &config->capacity, err) ||
	    weft_builtin_list(settings, "static", NAT_MAX_MAPPINGS, read_mapping, config, err))
		return -EINVAL;
	if (config->last_port < config->first_port)
		return weft_json_fail(weft_json_get(settings, "last_port"), err,
				      "is below first_port, which is %u", config->first_port);
	if (!config->dynamic && !config->mapping_count)
		return weft_json_fail(settings, err,
				      "nat has nothing to translate; give it \"inside\" and "
				      "\"public\", or \"static\"");
	return 0;
}

int weft_builtin_nat_configure(struct weft_json settings, void **config, struct weft_error *err)
{
	return weft_builtin_configure(settings, sizeof(struct nat_config), read_settings, config,
				      err);
}
