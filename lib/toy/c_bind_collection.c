/* Works out a collection's layout from its type and from the options that the table gives it. */
#include "c_reflector.h"

struct binder {
	struct toy_c *c;
	struct toy_c_place *place;
	struct weft_toy_binding *binding;
	struct toy_c_collection *collection;
	struct weft_toy_error *err;
};

/* The heads of <sys/queue.h>. In each, a second pointer follows the first. */
static const struct queue {
	const char *first;
	const char *next;
	bool has_back;
	bool has_last;
} queues[] = {
	{"slh_first", "sle_next", false, false},
	{"lh_first", "le_next", true, false},
	{"stqh_first", "stqe_next", false, true},
	{"tqh_first", "tqe_next", true, true},
};

static const char *option(const struct binder *b, const char *name)
{
	return b->binding->option(b->binding, name);
}

/* NAME or NAME.NAME, with no pointer on the way. */
static int find_member(struct binder *b, const char *names, struct toy_c_type *type, size_t *offset)
{
	char *rest = toy_copy(&b->c->arena, names, strlen(names));

	if (!rest)
		return toy_no_memory(b->err);
	while (rest) {
		const char *name = strsep(&rest, ".");

		if (!toy_c_member(type, name, offset))
			return toy_fail(b->err, -EINVAL, "%s has no member '%s'", type->name, name);
	}
	return 0;
}

/* The integer in `holder` that an option names, as seen from the offset `from`. */
static int bind_neighbour(struct binder *b, const char *name, struct toy_c_type holder, size_t from,
			  struct toy_c_neighbour *neighbour)
{
	const char *member = option(b, name);
	size_t offset = 0;

	if (!member)
		return 0;
	int rc = find_member(b, member, &holder, &offset);

	if (!rc && toy_c_number_of(&holder, &neighbour->number))
		rc = toy_fail(b->err, -EINVAL, "it is %s, not an integer", holder.name);
	neighbour->offset = (ptrdiff_t)(offset - from);
	b->collection->read_only |= holder.is_const;
	return rc ? toy_fail_within(b->err, rc, "%s=%s", name, member) : 0;
}

static int bind_beside(struct binder *b, const char *name, struct toy_c_neighbour *neighbour)
{
	return bind_neighbour(b, name, b->place->holder, b->place->offset, neighbour);
}

/* value=TYPE says what a void pointer points to. */
static int set_entry_type(struct binder *b, struct toy_c_type type)
{
	const char *name = !strcmp(type.name, "void") ? option(b, "value") : NULL;
	int rc = name ? toy_c_type_named(&b->c->types, name, &type, b->err)
		      : toy_c_complete(&b->c->types, &type, b->err);

	if (rc)
		return rc;
	b->collection->entry_type = type;
	b->collection->entry_size = type.size;
	b->collection->entry_name = toy_copy(&b->c->arena, type.name, strlen(type.name));
	b->collection->read_only |= type.is_const;
	return b->collection->entry_name ? 0 : toy_no_memory(b->err);
}

static int bind_hash(struct binder *b)
{
	struct toy_c_collection *hash = b->collection;
	const char *key = option(b, "key");

	b->place->accessor->shape = TOY_C_HASH;
	b->binding->resumable = true;
	if (!toy_c_has_dpdk())
		return toy_fail(b->err, -ENOTSUP, "the program is not linked with librte_hash");
	if (!key)
		return toy_fail(b->err, -EINVAL, "an rte_hash needs key=TYPE, and value=TYPE");
	int rc = toy_c_type_named(&b->c->types, key, &hash->key_type, b->err);

	if (rc)
		return rc;
	hash->key_size = hash->key_type.size;
	hash->key_payload = toy_c_payload(&hash->key_type);
	if (!hash->key_size || hash->key_size > TOY_C_MAX_KEY)
		return toy_fail(b->err, -EINVAL, "a key must have 1 to %d bytes", TOY_C_MAX_KEY);
	return set_entry_type(b, (struct toy_c_type){.name = "void"});
}

static const struct queue *queue_of(struct toy_c_type *head)
{
	size_t offset = 0;

	for (size_t i = 0; i < TOY_COUNT(queues); i++) {
		if (toy_c_member(head, queues[i].first, &offset))
			return &queues[i];
	}
	return NULL;
}

static int bind_chain(struct binder *b, const char *next)
{
	struct toy_c_collection *chain = b->collection;
	struct toy_c_type head = b->place->type;
	const struct queue *queue = queue_of(&head);

	b->place->accessor->shape = TOY_C_CHAIN;
	if (head.class != TOY_C_POINTER)
		return toy_fail(b->err, -EINVAL,
				"next= is for a pointer or a <sys/queue.h> head, not for %s",
				head.name);
	int rc = set_entry_type(b, toy_c_target(&head));
	struct toy_c_type link = chain->entry_type;

	if (!rc)
		rc = find_member(b, next, &link, &chain->next);
	if (rc)
		return rc;
	if ((queue && !toy_c_member(&link, queue->next, &chain->next)) ||
	    link.class != TOY_C_POINTER ||
	    strcmp(toy_c_target(&link).name, toy_c_target(&head).name) != 0)
		return toy_fail(b->err, -EINVAL, "next=%s is not the link to the next %s", next,
				chain->entry_name);
	chain->has_back = queue && queue->has_back;
	chain->has_last = queue && queue->has_last;
	return 0;
}

static int bind_capacity(struct binder *b)
{
	const char *capacity = option(b, "capacity");
	char *end;

	if (!capacity)
		return 0;
	b->collection->length = strtoul(capacity, &end, 10);
	return *end ? bind_beside(b, "capacity", &b->collection->capacity) : 0;
}

static int bind_vector(struct binder *b)
{
	struct toy_c_collection *vector = b->collection;
	struct toy_c_type element = toy_c_target(&b->place->type);

	b->place->accessor->shape = TOY_C_VECTOR;
	b->binding->resumable = true;
	vector->indirect = b->place->type.class == TOY_C_POINTER;
	vector->length = b->place->type.length;
	vector->boxed =
		element.class == TOY_C_POINTER && strcmp(toy_c_target(&element).name, "char") != 0;
	int rc = set_entry_type(b, vector->boxed ? toy_c_target(&element) : element);

	if (!rc && !vector->length)
		rc = bind_capacity(b);
	if (!rc)
		rc = bind_neighbour(b, "used", vector->entry_type, 0, &vector->used);
	if (rc)
		return rc;
	vector->stride = vector->boxed ? sizeof(void *) : vector->entry_size;
	if (!vector->entry_size)
		return toy_fail(b->err, -EINVAL, "say what its entries are with value=TYPE");
	if (!vector->length && !vector->capacity.number.size && !vector->count.number.size)
		return toy_fail(b->err, -EINVAL,
				"say how many entries it has with count=MEMBER or, for a linked "
				"list, how they are linked with next=MEMBER");
	if (vector->used.number.size && (vector->count.number.size || vector->boxed))
		return toy_fail(b->err, -EINVAL, "used= is for an array of structs with no count=");
	return 0;
}

static bool points_to_queue(const struct toy_c_type *type)
{
	struct toy_c_type target = type->class == TOY_C_POINTER ? toy_c_target(type) : *type;

	return type->class == TOY_C_POINTER && queue_of(&target);
}

int toy_c_bind_collection(struct toy_c *c, struct toy_c_place *place,
			  struct weft_toy_binding *binding, struct weft_toy_error *err)
{
	struct binder b = {c, place, binding, &place->accessor->collection, err};
	const struct toy_c_type *type = &place->type;
	int heap = toy_c_choice(binding, "memory", "fixed", "heap", 0, err);
	const char *next = option(&b, "next");
	int rc = heap < 0 ? heap : next && points_to_queue(type) ? toy_c_follow(place, err) : 0;

	place->accessor->heap = heap > 0;
	if (!rc)
		rc = bind_beside(&b, "count", &b.collection->count);
	if (rc)
		return rc;
	if (next)
		rc = bind_chain(&b, next);
	else if (type->class == TOY_C_POINTER && !strcmp(toy_c_target(type).name, "rte_hash"))
		rc = bind_hash(&b);
	else if (type->class == TOY_C_POINTER || type->class == TOY_C_ARRAY)
		rc = bind_vector(&b);
	else
		rc = toy_fail(err, -EINVAL,
			      "%s is not an array or an rte_hash; a linked list needs next=MEMBER",
			      type->name);
	b.collection->read_only |= type->is_const;
	place->type.is_const = false; /* its entries may still be writable */
	return rc;
}
