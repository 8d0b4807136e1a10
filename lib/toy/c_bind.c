/* Walks an object path through a C program's types, and checks that its end suits the model. */
#include "c_reflector.h"

int toy_c_choice(const struct weft_toy_binding *binding, const char *name, const char *no,
		 const char *yes, int otherwise, struct weft_toy_error *err)
{
	const char *value = binding->option(binding, name);

	if (!value)
		return otherwise;
	if (strcasecmp(value, no) != 0 && strcasecmp(value, yes) != 0)
		return toy_fail(err, -EINVAL, "%s must be %s or %s", name, no, yes);
	return !strcasecmp(value, yes);
}

int toy_c_number_of(const struct toy_c_type *type, struct toy_c_number *number)
{
	*number = (struct toy_c_number){
		.size = type->size,
		.bit_offset = type->bit_offset,
		.bit_size = type->bit_size,
		.is_signed = type->is_signed,
		.is_bool = type->is_bool,
		.swapped = type->is_network && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__,
	};
	return type->class == TOY_C_INTEGER ? 0 : -EINVAL;
}

int toy_c_follow(struct toy_c_place *place, struct weft_toy_error *err)
{
	if (place->accessor->n_offsets == TOY_C_MAX_POINTERS)
		return toy_fail(err, -EINVAL, "the path follows too many pointers");
	if (place->accessor->origin == TOY_C_AT_KEY)
		return toy_fail(err, -EINVAL, "a pointer in a hash's key cannot be followed");
	place->accessor->n_offsets++;
	place->type = toy_c_target(&place->type);
	place->holder = (struct toy_c_type){.name = "a pointer"};
	return 0;
}

static int follow_all(struct toy_c *c, struct toy_c_place *place, struct weft_toy_error *err)
{
	int rc = 0;

	while (!rc && place->type.class == TOY_C_POINTER)
		rc = toy_c_follow(place, err);
	return rc ? rc : toy_c_complete(&c->types, &place->type, err);
}

static int enter_member(struct toy_c_place *place, const char *name, struct weft_toy_error *err)
{
	struct toy_c_accessor *accessor = place->accessor;
	char *end;
	size_t index = strtoul(name, &end, 10);

	place->holder = place->type;
	place->offset = 0;
	if (place->type.class == TOY_C_ARRAY && !*end && index < place->type.length) {
		place->type = toy_c_target(&place->type);
		place->offset = index * place->type.size;
	} else if (!strcmp(place->type.name, "void")) {
		return toy_fail(err, -EINVAL, "'%s' is behind a void pointer; write POINTER(TYPE)",
				name);
	} else if (!toy_c_member(&place->type, name, &place->offset)) {
		return toy_fail(err, -EINVAL, "%s has no member '%s'", place->type.name, name);
	}
	accessor->offsets[accessor->n_offsets - 1] += place->offset;
	return 0;
}

/* NAME, or NAME(TYPE) for a pointer to something other than its declaration says. */
static int enter(struct toy_c *c, struct toy_c_place *place, const char *label,
		 struct weft_toy_error *err)
{
	char *cast = toy_copy(&c->arena, label, strlen(label));

	if (!cast)
		return toy_no_memory(err);
	const char *name = strsep(&cast, "(");
	int rc = follow_all(c, place, err);

	if (!rc)
		rc = enter_member(place, name, err);
	if (rc || !cast)
		return rc;
	if (place->type.class != TOY_C_POINTER)
		return toy_fail(err, -EINVAL, "'%s' is not a pointer, so it cannot be cast", name);
	rc = toy_c_follow(place, err);
	return rc ? rc : toy_c_type_named(&c->types, strsep(&cast, ")"), &place->type, err);
}

/* Returns how many labels it has taken. */
static int start(struct toy_c *c, struct toy_c_place *place, const struct weft_toy_binding *binding,
		 struct weft_toy_error *err)
{
	struct toy_c_accessor *within = binding->within;
	const char *first = binding->n_labels ? binding->labels[0] : "";

	place->accessor->origin = within ? TOY_C_AT_ENTRY : TOY_C_AT_ROOT;
	place->type = within ? within->collection.entry_type : c->root_type;
	if (!within || first[0] != '{')
		return 0;
	if (!strcmp(first, "{key}") && within->shape == TOY_C_HASH) {
		place->accessor->origin = TOY_C_AT_KEY;
		place->type = within->collection.key_type;
	} else if (!strcmp(first, "{index}") && within->shape == TOY_C_VECTOR) {
		within->collection.indexed = true;
		place->accessor->origin = TOY_C_AT_INDEX;
		place->type = (struct toy_c_type){
			.class = TOY_C_INTEGER, .name = "an index", .size = sizeof(size_t)};
	} else if (strcmp(first, "{value}") != 0) {
		return toy_fail(err, -EINVAL, "the entries of this collection have no %s", first);
	}
	return 1;
}

static int mismatch(const struct toy_c_type *type, const char *wanted, struct weft_toy_error *err)
{
	return toy_fail(err, -EINVAL, "the model wants %s, but the variable is %s", wanted,
			type->name);
}

static int bind_number(struct toy_c_place *place, const struct weft_toy_binding *binding,
		       struct weft_toy_error *err)
{
	struct toy_c_number *number = &place->accessor->number;

	place->accessor->shape = TOY_C_NUMBER;
	if (toy_c_number_of(&place->type, number))
		return mismatch(&place->type, "an integer", err);
	if (number->bit_size)
		return 0;
	int network =
		toy_c_choice(binding, "order", "host", "network", place->type.is_network, err);

	number->swapped = network > 0 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
	return network < 0 ? network : 0;
}

static int bind_enumerators(struct toy_c *c, struct toy_c_place *place,
			    const struct weft_toy_binding *binding, struct weft_toy_error *err)
{
	struct toy_c_accessor *accessor = place->accessor;
	int by_name = toy_c_choice(binding, "match", "value", "name", 1, err), rc = 0;

	if (by_name <= 0)
		return by_name;
	accessor->n_enumerators = binding->n_enumerators;
	accessor->enumerators = toy_alloc(&c->arena, binding->n_enumerators * sizeof(int64_t[2]));
	if (!accessor->enumerators)
		return toy_no_memory(err);
	for (unsigned int i = 0; i < binding->n_enumerators && !rc; i++) {
		accessor->enumerators[i][1] = binding->enumerators[i].value;
		rc = toy_c_enumerator(&place->type, binding->enumerators[i].name,
				      &accessor->enumerators[i][0], err);
	}
	return rc;
}

static bool is_text(const struct toy_c_type *type)
{
	if (type->class != TOY_C_POINTER && (type->class != TOY_C_ARRAY || !type->length))
		return false;
	return !strcmp(toy_c_target(type).name, "char");
}

static int bind_text(struct toy_c_place *place, const struct weft_toy_binding *binding,
		     struct weft_toy_error *err)
{
	struct toy_c_accessor *accessor = place->accessor;

	accessor->number.size = place->type.size;
	if (place->type.class == TOY_C_ARRAY) {
		accessor->shape = TOY_C_CHARS;
		place->type.is_const = toy_c_target(&place->type).is_const;
		return 0;
	}
	int heap = toy_c_choice(binding, "memory", "fixed", "heap", 0, err);

	accessor->shape = TOY_C_STRING;
	accessor->heap = heap > 0;
	if (accessor->origin == TOY_C_AT_KEY)
		return toy_fail(err, -EINVAL, "a pointer in a hash's key cannot be followed");
	if (!heap && binding->writable)
		return toy_fail(err, -EINVAL,
				"writing a char * frees the old text; if that is right, say "
				"memory=heap, or else make the leaf config false");
	return heap < 0 ? heap : 0;
}

static int bind_address(struct toy_c_place *place, struct weft_toy_binding *binding,
			struct weft_toy_error *err)
{
	const struct toy_c_type *type = &place->type;
	bool numeric = type->class == TOY_C_INTEGER && !type->bit_size;
	size_t size = numeric && type->size == 8 ? 6 : type->size;

	binding->address = true;
	if (size > 16 || !(binding->address_sizes >> size & 1) ||
	    (!numeric && type->class != TOY_C_ARRAY && type->class != TOY_C_STRUCT))
		return mismatch(type, "a string or an address of its type's size", err);
	if (!numeric) {
		place->accessor->shape = TOY_C_BYTES;
		place->accessor->number.size = size;
		return 0;
	}
	if (!type->is_network && !binding->option(binding, "order"))
		return toy_fail(err, -EINVAL,
				"an address in a plain integer needs order=host or order=network");
	int rc = bind_number(place, binding, err);

	place->accessor->shape = TOY_C_NUMERIC_ADDRESS;
	place->accessor->number.is_signed = false;
	return rc;
}

static int bind_value(struct toy_c *c, struct toy_c_place *place, struct weft_toy_binding *binding,
		      struct weft_toy_error *err)
{
	bool takes_text = binding->role == WEFT_TOY_STRING || binding->role == WEFT_TOY_LABEL;
	struct toy_c_type *type = &place->type;
	int rc = 0;

	while (!rc && type->class == TOY_C_POINTER && !is_text(type))
		rc = toy_c_follow(place, err);
	if (rc || (takes_text && is_text(type)))
		return rc ? rc : bind_text(place, binding, err);
	if (binding->role == WEFT_TOY_STRING)
		return bind_address(place, binding, err);
	place->accessor->number.size = type->size;
	if (binding->role == WEFT_TOY_DECIMAL) {
		place->accessor->shape = TOY_C_FLOAT;
		return type->class == TOY_C_REAL ? 0 : mismatch(type, "a float or a double", err);
	}
	if (binding->role == WEFT_TOY_BINARY) {
		place->accessor->shape = TOY_C_BYTES;
		return type->class == TOY_C_ARRAY && toy_c_target(type).size == 1 && type->size
			       ? 0
			       : mismatch(type, "an array of bytes", err);
	}
	rc = bind_number(place, binding, err);
	if (!rc && binding->role == WEFT_TOY_ENUMERATION && type->is_enum)
		rc = bind_enumerators(c, place, binding, err);
	return rc;
}

/* So that removing an entry frees what it owns, and only once if that is mapped twice. */
static void adopt(struct toy_c_accessor *within, struct toy_c_accessor *accessor)
{
	for (const struct toy_c_accessor *other = within->children; other; other = other->sibling) {
		if (other->shape == accessor->shape && other->heap == accessor->heap &&
		    other->n_offsets == accessor->n_offsets &&
		    !memcmp(other->offsets, accessor->offsets, sizeof(other->offsets)))
			return;
	}
	accessor->sibling = within->children;
	within->children = accessor;
}

static int bind_path(void *self, struct weft_toy_binding *binding, struct weft_toy_error *err)
{
	struct toy_c *c = self;
	struct toy_c_accessor *accessor = toy_alloc(&c->arena, sizeof(*accessor));
	struct toy_c_place place = {.accessor = accessor, .holder.name = "the path's start"};

	if (!accessor)
		return toy_no_memory(err);
	accessor->n_offsets = 1;
	int rc = start(c, &place, binding, err);

	for (unsigned int i = rc; rc >= 0 && i < binding->n_labels; i++)
		rc = enter(c, &place, binding->labels[i], err);
	if (rc < 0)
		return rc;
	binding->accessor = accessor;
	binding->in_key = accessor->origin == TOY_C_AT_KEY || accessor->origin == TOY_C_AT_INDEX;
	if (binding->role == WEFT_TOY_OBJECT)
		return place.type.class == TOY_C_POINTER ? toy_c_follow(&place, err) : 0;
	rc = binding->role == WEFT_TOY_COLLECTION ? toy_c_bind_collection(c, &place, binding, err)
						  : bind_value(c, &place, binding, err);
	if (!rc && binding->writable && place.type.is_const)
		return toy_fail(err, -EINVAL, "the variable is const; make the node config false");
	if (!rc && accessor->origin == TOY_C_AT_ENTRY)
		adopt(binding->within, accessor);
	return rc;
}

const struct weft_toy_reflector toy_c_reflector = {
	.bind = bind_path,
	.get = toy_c_get,
	.next = toy_c_next,
	.find = toy_c_find,
	.set = toy_c_set,
	.insert = toy_c_insert,
	.remove = toy_c_remove,
	.finish = toy_c_finish,
};

int toy_c_open(const struct weft_toy_app *params, struct toy_c **opened, struct weft_toy_error *err)
{
	if (!params->root || !params->root_type || !params->root_source)
		return toy_fail(err, -EINVAL, "give the root object with WEFT_TOY_ROOT()");
	if (!params->allocate != !params->release)
		return toy_fail(err, -EINVAL, "give both allocate and release, or neither");
	struct toy_c *c = calloc(1, sizeof(*c));

	if (!c)
		return toy_no_memory(err);
	*opened = c;
	c->params = params;
	/* The literal __FILE__ lies in the object that has the root's type. */
	int rc = params->debug_image
			 ? toy_dwarf_open_image(&c->types, params->debug_image, err)
			 : toy_dwarf_open(&c->types, params->root_source, params->debug_file, err);

	c->types.source = params->root_source;
	if (!rc)
		rc = toy_c_type_named(&c->types, params->root_type, &c->root_type, err);
	if (!rc && c->root_type.size != params->root_size)
		return toy_fail(err, -EINVAL, "%s has %zu bytes, but %zu in the DWARF",
				params->root_type, params->root_size, c->root_type.size);
	return rc;
}

void toy_c_close(struct toy_c *c)
{
	if (!c)
		return;
	toy_dwarf_close(&c->types);
	toy_arena_free(&c->arena);
	free(c);
}
