/* Reads types out of DWARF. */
#include "c_types.h"

#include <ctype.h>
#include <dwarf.h>

static Dwarf_Word number(Dwarf_Die *die, unsigned int name, Dwarf_Word otherwise)
{
	Dwarf_Attribute attribute;
	Dwarf_Word value;

	return dwarf_formudata(dwarf_attr_integrate(die, name, &attribute), &value) ? otherwise
										    : value;
}

static bool type_of(Dwarf_Die *die, Dwarf_Die *type)
{
	Dwarf_Attribute attribute;

	return dwarf_formref_die(dwarf_attr_integrate(die, DW_AT_type, &attribute), type);
}

static bool is_network_name(const char *name)
{
	return !strncmp(name, "rte_be", 6) || !strncmp(name, "__be", 4) ||
	       !strcmp(name, "in_addr_t") || !strcmp(name, "in_port_t");
}

static void describe_base(struct toy_c_type *type)
{
	Dwarf_Die base = type->die;

	type->is_enum = dwarf_tag(&base) == DW_TAG_enumeration_type;
	if (type->is_enum && type_of(&type->die, &base))
		dwarf_peel_type(&base, &base);
	Dwarf_Word encoding = number(&base, DW_AT_encoding, DW_ATE_signed);

	type->is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
	type->is_bool = encoding == DW_ATE_boolean;
	if (type->size > 8)
		return;
	if (encoding == DW_ATE_float)
		type->class = type->size >= sizeof(float) ? TOY_C_REAL : TOY_C_OTHER;
	else if (encoding != DW_ATE_complex_float)
		type->class = TOY_C_INTEGER;
}

static bool subrange(struct toy_c_type *array, unsigned int dimension, Dwarf_Die *range)
{
	int end = dwarf_child(&array->die, range);

	while (!end && dimension--)
		end = dwarf_siblingof(range, range);
	return !end;
}

static void describe_array(struct toy_c_type *type)
{
	Dwarf_Die range;

	type->class = TOY_C_ARRAY;
	type->name = "an array";
	type->length = 0;
	if (subrange(type, type->dimension, &range))
		type->length =
			number(&range, DW_AT_count, number(&range, DW_AT_upper_bound, -1) + 1);
	type->size = type->length * toy_c_target(type).size;
}

static bool is_wrapper(int tag)
{
	return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
	       tag == DW_TAG_restrict_type || tag == DW_TAG_atomic_type;
}

static struct toy_c_type describe(Dwarf_Die die)
{
	struct toy_c_type type = {.die = die};
	const char *alias = NULL;
	int tag;

	while (is_wrapper(tag = dwarf_tag(&type.die))) {
		type.is_const |= tag == DW_TAG_const_type;
		if (tag == DW_TAG_typedef) {
			alias = dwarf_diename(&type.die);
			type.is_network |= alias && is_network_name(alias);
		}
		if (!type_of(&type.die, &type.die))
			return (struct toy_c_type){.name = "void"};
	}
	type.name = dwarf_diename(&type.die) ?: alias ?: "an unnamed type";
	type.size = number(&type.die, DW_AT_byte_size, 0);
	if (tag == DW_TAG_base_type || tag == DW_TAG_enumeration_type) {
		describe_base(&type);
	} else if (tag == DW_TAG_array_type) {
		describe_array(&type);
	} else if (tag == DW_TAG_structure_type || tag == DW_TAG_union_type) {
		type.class = TOY_C_STRUCT;
	} else if (tag == DW_TAG_pointer_type) {
		type.class = TOY_C_POINTER;
		type.name = "a pointer";
		type.size = sizeof(void *);
	}
	return type;
}

static struct toy_c_type describe_type_of(Dwarf_Die *die)
{
	Dwarf_Die type;

	return type_of(die, &type) ? describe(type) : (struct toy_c_type){.name = "void"};
}

struct toy_c_type toy_c_target(const struct toy_c_type *type)
{
	struct toy_c_type target = *type;
	Dwarf_Die range;

	if (type->class == TOY_C_ARRAY && subrange(&target, type->dimension + 1, &range)) {
		target.dimension++;
		describe_array(&target);
		return target;
	}
	target = describe_type_of(&target.die);
	target.is_const |= type->class == TOY_C_ARRAY && type->is_const;
	return target;
}

struct search {
	const char *name;
	int tag; /* 0 for any */
	const char *source;
	Dwarf_Die found;
	bool any;
	bool preferred;
	bool ambiguous;
};

static bool is_definition(const struct search *search, Dwarf_Die *die)
{
	int tag = dwarf_tag(die);
	bool wanted = search->tag ? tag == search->tag
				  : tag == DW_TAG_structure_type || tag == DW_TAG_union_type ||
					    tag == DW_TAG_typedef || tag == DW_TAG_base_type ||
					    tag == DW_TAG_enumeration_type;
	const char *name = wanted ? dwarf_diename(die) : NULL;

	return name && !strcmp(name, search->name) && !dwarf_hasattr(die, DW_AT_declaration);
}

static const char *file_name(Dwarf_Die *die)
{
	const char *file = dwarf_decl_file(die) ?: "";

	return strrchr(file, '/') ? strrchr(file, '/') + 1 : file;
}

static bool is_same_definition(Dwarf_Die *a, Dwarf_Die *b)
{
	struct toy_c_type first = describe(*a), second = describe(*b);

	return first.size == second.size &&
	       !strcmp(file_name(&first.die), file_name(&second.die)) &&
	       number(&first.die, DW_AT_decl_line, 0) == number(&second.die, DW_AT_decl_line, 0);
}

static void search_units(struct search *search, Dwarf *dwarf)
{
	Dwarf_CU *unit = NULL;
	Dwarf_Die top, die;

	while (dwarf && !search->preferred &&
	       !dwarf_get_units(dwarf, unit, &unit, NULL, NULL, &top, NULL)) {
		for (int end = dwarf_child(&top, &die); !end; end = dwarf_siblingof(&die, &die)) {
			if (!is_definition(search, &die))
				continue;
			search->preferred = !strcmp(dwarf_diename(&top) ?: "", search->source);
			search->ambiguous |=
				search->any && !is_same_definition(&search->found, &die);
			search->found = die;
			search->any = true;
			break;
		}
	}
}

static int look_up(const struct toy_dwarf *types, const char *name, int tag,
		   struct toy_c_type *type, struct weft_toy_error *err)
{
	struct search search = {.name = name, .tag = tag, .source = types->source};

	search_units(&search, types->dwarf);
	search_units(&search, dwarf_getalt(types->dwarf));
	if (!search.any)
		return toy_fail(err, -EINVAL, "the program's DWARF does not define the type '%s'",
				name);
	if (search.ambiguous && !search.preferred)
		return toy_fail(err, -EINVAL,
				"the program has several types named '%s'; rename one", name);
	*type = describe(search.found);
	return 0;
}

int toy_c_complete(const struct toy_dwarf *types, struct toy_c_type *type,
		   struct weft_toy_error *err)
{
	bool is_const = type->is_const;

	if (type->class != TOY_C_STRUCT || !dwarf_hasattr(&type->die, DW_AT_declaration))
		return 0;
	int rc = look_up(types, type->name, dwarf_tag(&type->die), type, err);

	type->is_const = is_const;
	return rc;
}

int toy_c_type_named(const struct toy_dwarf *types, const char *name, struct toy_c_type *type,
		     struct weft_toy_error *err)
{
	int rc;

	if (!strncmp(name, "struct ", 7))
		rc = look_up(types, name + 7, DW_TAG_structure_type, type, err);
	else if (!strncmp(name, "union ", 6))
		rc = look_up(types, name + 6, DW_TAG_union_type, type, err);
	else
		rc = look_up(types, name, 0, type, err);
	return rc ? rc : toy_c_complete(types, type, err);
}

/* A number or, in DWARF 2, an expression. A member of a union has neither. */
static bool member_location(Dwarf_Die *member, size_t *bytes)
{
	Dwarf_Attribute attribute;
	Dwarf_Op *operations;
	size_t n;

	*bytes = 0;
	if (!dwarf_attr(member, DW_AT_data_member_location, &attribute))
		return true;
	if (dwarf_getlocation(&attribute, &operations, &n) || n != 1 ||
	    operations->atom != DW_OP_plus_uconst)
		return false;
	*bytes = operations->number;
	return true;
}

/* Bit-fields are counted from the lowest bit, so only on a little-endian machine. */
static struct toy_c_type describe_member(Dwarf_Die *member, size_t *offset)
{
	struct toy_c_type type = describe_type_of(member);
	size_t bytes;

	if (!member_location(member, &bytes))
		return (struct toy_c_type){.name = "at a place that the agent cannot work out"};
	size_t bit = 8 * bytes;

	type.bit_size = number(member, DW_AT_bit_size, 0);
	if (dwarf_hasattr(member, DW_AT_bit_offset))
		bit += 8 * number(member, DW_AT_byte_size, type.size) -
		       number(member, DW_AT_bit_offset, 0) - type.bit_size;
	bit += number(member, DW_AT_data_bit_offset, 0);
	*offset += bit / 8;
	type.bit_offset = bit % 8;
	if (type.bit_size)
		type.size = (type.bit_offset + type.bit_size + 7) / 8;
	if (type.bit_size && (type.size > 8 || __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__))
		type.class = TOY_C_OTHER;
	return type;
}

bool toy_c_member(struct toy_c_type *type, const char *name, size_t *offset)
{
	Dwarf_Die die;

	if (type->class != TOY_C_STRUCT)
		return false;
	for (int end = dwarf_child(&type->die, &die); !end; end = dwarf_siblingof(&die, &die)) {
		const char *own = dwarf_diename(&die);
		size_t at = *offset;

		if (dwarf_tag(&die) != DW_TAG_member || (own && strcmp(own, name) != 0))
			continue;
		struct toy_c_type member = describe_member(&die, &at);

		if (!own && !toy_c_member(&member, name, &at))
			continue;
		member.is_const |= type->is_const;
		*type = member;
		*offset = at;
		return true;
	}
	return false;
}

static bool ends_in(const char *enumerator, const char *name)
{
	size_t size = strlen(name), whole = strlen(enumerator);

	if (whole < size || (whole > size && enumerator[whole - size - 1] != '_'))
		return false;
	for (size_t i = 0; i < size; i++) {
		int wanted = name[i] == '-' ? '_' : tolower((uint8_t)name[i]);

		if (tolower((uint8_t)enumerator[whole - size + i]) != wanted)
			return false;
	}
	return true;
}

int toy_c_enumerator(const struct toy_c_type *type, const char *name, int64_t *value,
		     struct weft_toy_error *err)
{
	Dwarf_Die parent = type->die, die;
	size_t shortest = SIZE_MAX;
	bool tied = false;

	/* The shortest, so that `up` is LINK_UP and not LINK_GOING_UP. */
	for (int end = dwarf_child(&parent, &die); !end; end = dwarf_siblingof(&die, &die)) {
		const char *own = dwarf_diename(&die);

		if (!own || !ends_in(own, name) || strlen(own) > shortest)
			continue;
		tied = strlen(own) == shortest;
		shortest = strlen(own);
		*value = (int64_t)number(&die, DW_AT_const_value, 0);
	}
	if (shortest == SIZE_MAX || tied)
		return toy_fail(err, -EINVAL,
				"enum %s has no single enumerator that ends in '%s'; match=value "
				"goes by the model's numbers",
				type->name, name);
	return 0;
}

size_t toy_c_payload(const struct toy_c_type *type)
{
	Dwarf_Die parent = type->die, die;
	size_t payload = 0, offset = 0;

	if (type->class != TOY_C_STRUCT || dwarf_tag(&parent) == DW_TAG_union_type)
		return type->size;
	for (int end = dwarf_child(&parent, &die); !end; end = dwarf_siblingof(&die, &die)) {
		const char *name = dwarf_diename(&die) ?: "";

		name += strspn(name, "_");
		if (dwarf_tag(&die) != DW_TAG_member || !strcmp(name, "pad") ||
		    !strcmp(name, "padding") || !strcmp(name, "reserved"))
			continue;
		struct toy_c_type member = describe_member(&die, &offset);

		payload += toy_c_payload(&member);
	}
	return payload;
}
