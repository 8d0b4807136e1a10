/*
 * The keys and values in etcd. Later releases have to read them; doc/cluster.md is the definition.
 * Keys and members of values that this release does not know are passed over.
 */
#include <ctype.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "placement.h"

#define DPID_DIGITS 16

/* A key of ours. `value` is NULL if it is deleted, or is not JSON. */
struct entry {
	const char *rest; /* of the key, after its kind */
	const json_t *value;
	int64_t lease;
	int64_t created;
	int64_t revision; /* 0 if it is deleted */
};

static bool is_word(const char *text, const char *marks, size_t size)
{
	size_t len = 0;

	while (isalnum((unsigned char)text[len]) || (text[len] && strchr(marks, text[len])))
		len++;
	return !text[len] && len < size && *text != '-';
}

void store_copy_word(char *out, size_t size, const char *text)
{
	snprintf(out, size, "%s", text && is_word(text, "-_.:[],=%", size) ? text : "");
}

bool store_is_name(const char *text)
{
	return isalnum((unsigned char)*text) && is_word(text, "-_.:[]", MEMBER_NAME_LEN);
}

static struct key make_key(const char *format, ...) WEFT_PRINTF(1, 2);

static struct key make_key(const char *format, ...)
{
	struct key key;
	int len = snprintf(key.text, sizeof(key.text), "/weft/%s/", cluster.settings.name);
	va_list args;

	va_start(args, format);
	vsnprintf(key.text + len, sizeof(key.text) - len, format, args);
	va_end(args);
	return key;
}

struct key store_prefix(void)
{
	return make_key("%s", "");
}

struct key store_format_key(void)
{
	return make_key("format");
}

struct key store_manager_key(void)
{
	return make_key("manager");
}

struct key store_member_key(const char *member)
{
	return make_key("members/%s", member);
}

struct key store_switch_key(uint64_t dpid)
{
	return make_key("switches/%016" PRIx64, dpid);
}

struct key store_claim_key(uint64_t dpid, const char *member)
{
	return make_key("claims/%016" PRIx64 "/%s", dpid, member);
}

json_t *store_put_format(void)
{
	return etcd_put(store_format_key().text, json_pack("{si}", "version", FORMAT_VERSION), 0);
}

json_t *store_put_self(void)
{
	const struct member *self = &cluster.self;
	json_t *value = json_pack("{sssbsbsIsIsIss}", "address", self->address, "draining",
				  self->draining, "permanent", self->permanent, "load",
				  (json_int_t)self->load, "lightest", (json_int_t)self->lightest,
				  "obeyed", (json_int_t)self->obeyed, "avoids", self->avoids);

	return etcd_put(store_member_key(self->name).text, value, self->lease);
}

json_t *store_put_manager(const struct orders *orders)
{
	json_t *transfers = json_array();

	for (unsigned int i = 0; i < orders->count; i++) {
		const struct transfer *transfer = &orders->transfers[i];

		json_array_append_new(transfers,
				      json_pack("{sssssI}", "from", transfer->from, "to",
						transfer->to, "load", (json_int_t)transfer->load));
	}
	return etcd_put(store_manager_key().text,
			json_pack("{sssoss}", "member", cluster.self.name, "transfers", transfers,
				  "retiring", orders->retiring),
			cluster.self.lease);
}

json_t *store_put_switch(uint64_t dpid, const char *address)
{
	return etcd_put(store_switch_key(dpid).text, json_pack("{ss}", "address", address), 0);
}

json_t *store_put_claim(uint64_t dpid)
{
	return etcd_put(store_claim_key(dpid, cluster.self.name).text, json_object(),
			cluster.self.lease);
}

json_t *store_if_member(void)
{
	return etcd_if_lease(store_member_key(cluster.self.name).text, cluster.self.lease);
}

static void read_word(const json_t *value, const char *name, char *out, size_t size)
{
	store_copy_word(out, size, json_string_value(json_object_get(value, name)));
}

static uint64_t read_load(const json_t *value, const char *name)
{
	json_int_t load = json_integer_value(json_object_get(value, name));

	return load < 0 ? 0 : (uint64_t)load > ALL_LOAD ? ALL_LOAD : (uint64_t)load;
}

static bool apply_format(const struct entry *entry)
{
	const json_t *version = json_object_get(entry->value, "version");

	cluster.mirror.format = json_is_integer(version) ? json_integer_value(version) : -1;
	cluster.mirror.format_revision = entry->revision;
	return true;
}

static bool apply_manager(const struct entry *entry)
{
	const json_t *transfers = json_object_get(entry->value, "transfers");
	struct mirror *mirror = &cluster.mirror;
	struct orders *orders = &mirror->orders;

	mirror->manager_lease = entry->lease;
	mirror->manager_revision = entry->revision;
	read_word(entry->value, "member", mirror->manager, sizeof(mirror->manager));
	read_word(entry->value, "retiring", orders->retiring, sizeof(orders->retiring));
	orders->count = 0;
	while (orders->count < json_array_size(transfers) && orders->count < MAX_TRANSFERS) {
		const json_t *value = json_array_get(transfers, orders->count);
		struct transfer *transfer = &orders->transfers[orders->count++];

		read_word(value, "from", transfer->from, sizeof(transfer->from));
		read_word(value, "to", transfer->to, sizeof(transfer->to));
		transfer->load = read_load(value, "load");
	}
	return true;
}

/* The members are in the order of their names. Returns the first that is not before `name`. */
static struct member *seek_member(const char *name)
{
	struct member *first = cluster.mirror.members;

	for (size_t count = cluster.mirror.member_count; count;) {
		size_t half = count / 2;
		bool before = strcmp(first[half].name, name) < 0;

		first += before ? half + 1 : 0;
		count = before ? count - half - 1 : half;
	}
	return first;
}

struct member *store_find_member(const char *name)
{
	const struct mirror *mirror = &cluster.mirror;
	struct member *member = seek_member(name);

	return member < mirror->members + mirror->member_count && strcmp(member->name, name) == 0
		       ? member
		       : NULL;
}

static void read_member(struct member *member, const struct entry *entry)
{
	const json_t *value = entry->value;

	*member = (struct member){.load = read_load(value, "load"),
				  .lightest = read_load(value, "lightest"),
				  .obeyed = json_integer_value(json_object_get(value, "obeyed")),
				  .draining = json_is_true(json_object_get(value, "draining")),
				  .permanent = json_is_true(json_object_get(value, "permanent")),
				  .lease = entry->lease,
				  .joined = entry->created};
	snprintf(member->name, sizeof(member->name), "%s", entry->rest);
	read_word(value, "address", member->address, sizeof(member->address));
	read_word(value, "avoids", member->avoids, sizeof(member->avoids));
}

static bool apply_member(const struct entry *entry)
{
	struct mirror *mirror = &cluster.mirror;
	struct member *at = seek_member(entry->rest);
	size_t behind = mirror->members + mirror->member_count - at;
	bool known = store_find_member(entry->rest);

	if (!entry->revision && known) {
		memmove(at, at + 1, (behind - 1) * sizeof(*at));
		mirror->member_count--;
	} else if (known) {
		read_member(at, entry);
	} else if (entry->revision && store_is_name(entry->rest) &&
		   mirror->member_count < MAX_MEMBERS) {
		memmove(at + 1, at, behind * sizeof(*at));
		mirror->member_count++;
		read_member(at, entry);
	}
	if (mirror->whole && known != (store_find_member(entry->rest) != NULL))
		weft_log(WEFT_LOG_INFO, "member %s has %s the cluster", entry->rest,
			 known ? "left" : "joined");
	return true;
}

static bool starts_with_dpid(const char *text, char follower)
{
	return strspn(text, "0123456789abcdef") == DPID_DIGITS && text[DPID_DIGITS] == follower;
}

static struct place *place_named(const char *text)
{
	struct place *place = place_get(strtoull(text, NULL, 16));

	if (place)
		claims_unsettle(place);
	return place;
}

static bool apply_switch(const struct entry *entry)
{
	struct place *place;

	if (!starts_with_dpid(entry->rest, '\0'))
		return true;
	place = place_named(entry->rest);
	if (!place)
		return false;
	place->recorded = entry->revision;
	read_word(entry->value, "address", place->recorded_address,
		  sizeof(place->recorded_address));
	return true;
}

static bool apply_claim(const struct entry *entry)
{
	const char *member = entry->rest + DPID_DIGITS + 1;
	struct place *place;

	if (!starts_with_dpid(entry->rest, '/') || !store_is_name(member))
		return true;
	place = place_named(entry->rest);
	if (!place)
		return false;
	if (entry->revision)
		return place_set_claim(place, member, entry->created, entry->revision);
	place_remove_claim(place, member);
	return true;
}

static bool apply(const char *key, struct entry *entry)
{
	static const struct {
		const char *start;
		bool (*apply)(const struct entry *entry);
	} kinds[] = {{"format", apply_format},
		     {"manager", apply_manager},
		     {"members/", apply_member},
		     {"switches/", apply_switch},
		     {"claims/", apply_claim}};

	for (size_t i = 0; i < WEFT_DIM(kinds); i++) {
		size_t len = strlen(kinds[i].start);

		if (strncmp(key, kinds[i].start, len) != 0 || (key[len] && key[len - 1] != '/'))
			continue;
		entry->rest = key + len;
		return kinds[i].apply(entry);
	}
	return true;
}

bool store_apply(const json_t *pair, bool deleted)
{
	size_t prefix_len = strlen(store_prefix().text);
	size_t text_len = 0;
	size_t key_len = 0;
	char *key = etcd_bytes(pair, "key", &key_len);
	char *text = deleted ? NULL : etcd_bytes(pair, "value", &text_len);
	json_t *value = text ? json_loadb(text, text_len, 0, NULL) : NULL;
	struct entry entry = {.value = value,
			      .lease = etcd_number(pair, "lease"),
			      .created = etcd_number(pair, "create_revision"),
			      .revision = deleted ? 0 : etcd_number(pair, "mod_revision")};
	bool done = key && (key_len <= prefix_len || strlen(key) != key_len ||
			    apply(key + prefix_len, &entry));

	json_decref(value);
	free(text);
	free(key);
	return done;
}

void store_clear(void)
{
	const struct entry nothing = {0};

	apply_format(&nothing);
	apply_manager(&nothing);
	cluster.mirror.member_count = 0;
	for (size_t i = 0; i < places_count(); i++) {
		struct place *place = places_at(i);

		place_clear_claims(place);
		place->recorded = 0;
		place->recorded_address[0] = '\0';
		claims_unsettle(place);
	}
}
