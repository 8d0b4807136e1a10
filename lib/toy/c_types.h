/* A C program's types, from its DWARF. They are open only while a table is being bound. */
#ifndef TOY_C_TYPES_H
#define TOY_C_TYPES_H

#include <elfutils/libdw.h>

#include "util.h"

struct toy_dwarf {
	int fd;
	Elf *elf;
	Elf *embedded;
	char *image; /* of `embedded` */
	Dwarf *dwarf;
	const char *source; /* the file whose definition of a name comes first */
};

enum toy_c_class {
	TOY_C_OTHER,
	TOY_C_INTEGER, /* also bool, char and enum */
	TOY_C_REAL,
	TOY_C_POINTER,
	TOY_C_ARRAY,
	TOY_C_STRUCT, /* or union */
};

/* Without its typedefs and qualifiers. */
struct toy_c_type {
	Dwarf_Die die;
	enum toy_c_class class;
	const char *name;
	size_t size;
	size_t length; /* an array's; 0 if it is flexible */
	unsigned int dimension;
	unsigned int bit_offset;
	unsigned int bit_size; /* 0 unless a bit-field */
	bool is_signed;
	bool is_bool;
	bool is_enum;
	bool is_const;
	bool is_network; /* a typedef's name says that it is big-endian */
};

/* c_elf.c: opens the DWARF of the program or shared object that holds `address`. */
int toy_dwarf_open(struct toy_dwarf *types, const void *address, const char *debug_file,
		   struct weft_toy_error *err);
/* Opens that of an ELF file in memory. */
int toy_dwarf_open_image(struct toy_dwarf *types, const void *image, struct weft_toy_error *err);
void toy_dwarf_close(struct toy_dwarf *types);

/* c_types.c. `name` is a tag or a typedef, with or without `struct`. */
int toy_c_type_named(const struct toy_dwarf *types, const char *name, struct toy_c_type *type,
		     struct weft_toy_error *err);
/* Looks up the definition of a struct that is only declared. */
int toy_c_complete(const struct toy_dwarf *types, struct toy_c_type *type,
		   struct weft_toy_error *err);
/* What a pointer points to, or an array's element. */
struct toy_c_type toy_c_target(const struct toy_c_type *type);
/* Moves `type` to its member, whose offset it adds. False if there is none. */
bool toy_c_member(struct toy_c_type *type, const char *name, size_t *offset);
/* The value of the enumerator whose name is `name` or ends in _`name`, in any case. */
int toy_c_enumerator(const struct toy_c_type *type, const char *name, int64_t *value,
		     struct weft_toy_error *err);
/* The bytes of a type that are not padding, named or not. */
size_t toy_c_payload(const struct toy_c_type *type);

#endif
