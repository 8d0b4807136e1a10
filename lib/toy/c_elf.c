/* Finds the DWARF of a loaded program or shared object, even one that has been stripped. */
#include <elfutils/libdwelf.h>
#include <fcntl.h>
#include <gelf.h>
#include <libgen.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <unistd.h>

#include "c_types.h"

#define EMBEDDED_SECTION ".weft_toy"
#define DEBUG_ROOT "/usr/lib/debug"

struct object {
	uintptr_t address;
	const char *file;
	const uint8_t *build_id; /* in memory, so it is that of the code that runs */
	size_t build_id_size;
};

static void read_notes(struct object *object, const uint8_t *at, size_t size, size_t align)
{
	for (const uint8_t *end = at + size; at + sizeof(ElfW(Nhdr)) <= end;) {
		const ElfW(Nhdr) *note = (const void *)at;
		size_t head = (sizeof(*note) + note->n_namesz + align - 1) & -align;

		if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 &&
		    !memcmp(note + 1, "GNU", 4)) {
			object->build_id = at + head;
			object->build_id_size = note->n_descsz;
		}
		at += head + ((note->n_descsz + align - 1) & -align);
	}
}

static int match_object(struct dl_phdr_info *info, size_t size, void *arg)
{
	struct object *object = arg;

	(void)size;
	for (int i = 0; i < info->dlpi_phnum; i++) {
		const ElfW(Phdr) *part = &info->dlpi_phdr[i];

		if (part->p_type == PT_LOAD &&
		    object->address - (info->dlpi_addr + part->p_vaddr) < part->p_memsz)
			object->file = info->dlpi_name[0] ? info->dlpi_name : "/proc/self/exe";
	}
	for (int i = 0; object->file && i < info->dlpi_phnum; i++) {
		const ElfW(Phdr) *part = &info->dlpi_phdr[i];

		if (part->p_type == PT_NOTE)
			read_notes(object, (const uint8_t *)(info->dlpi_addr + part->p_vaddr),
				   part->p_memsz, part->p_align == 8 ? 8 : 4);
	}
	return object->file != NULL;
}

void toy_dwarf_close(struct toy_dwarf *types)
{
	dwarf_end(types->dwarf);
	elf_end(types->embedded);
	elf_end(types->elf);
	free(types->image);
	if (types->fd >= 0)
		close(types->fd);
	memset(types, 0, sizeof(*types));
	types->fd = -1;
}

static bool open_elf(struct toy_dwarf *types, const char *file)
{
	toy_dwarf_close(types);
	types->fd = open(file, O_RDONLY | O_CLOEXEC);
	types->elf = types->fd < 0 ? NULL : elf_begin(types->fd, ELF_C_READ_MMAP, NULL);
	return types->elf;
}

/* Types from another build would have the agent write to the wrong bytes. */
static bool open_dwarf(struct toy_dwarf *types, Elf *elf, const struct object *object)
{
	const void *id;
	ssize_t size = dwelf_elf_gnu_build_id(elf, &id);

	if (object->build_id &&
	    (size != (ssize_t)object->build_id_size || memcmp(id, object->build_id, size) != 0))
		return false;
	types->dwarf = dwarf_begin_elf(elf, DWARF_C_READ, NULL);
	return types->dwarf;
}

/* Makes a copy, since libelf wants it aligned and writable. */
static bool open_image(struct toy_dwarf *types, const void *image, size_t size,
		       const struct object *object)
{
	types->image = malloc(size);
	if (!types->image)
		return false;
	types->embedded = elf_memory(memcpy(types->image, image, size), size);
	return types->embedded && open_dwarf(types, types->embedded, object);
}

int toy_dwarf_open_image(struct toy_dwarf *types, const void *image, struct weft_toy_error *err)
{
	ElfW(Ehdr) header;

	*types = (struct toy_dwarf){.fd = -1};
	elf_version(EV_CURRENT);
	memcpy(&header, image, sizeof(header));
	/* A linker puts the section headers last. */
	if (memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
	    !open_image(types, image, header.e_shoff + (size_t)header.e_shnum * header.e_shentsize,
			&(struct object){0}))
		return toy_fail(err, -EINVAL, "debug_image is not an ELF file with DWARF");
	return 0;
}

static bool open_embedded(struct toy_dwarf *types, const struct object *object)
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;
	size_t names;

	if (elf_getshdrstrndx(types->elf, &names))
		return false;
	while ((section = elf_nextscn(types->elf, section)) && gelf_getshdr(section, &header)) {
		const char *name = elf_strptr(types->elf, names, header.sh_name);

		if (!name || strcmp(name, EMBEDDED_SECTION) != 0)
			continue;
		Elf_Data *data = elf_rawdata(section, NULL);

		return data && open_image(types, data->d_buf, data->d_size, object);
	}
	return false;
}

static bool open_file(struct toy_dwarf *types, const char *file, const struct object *object)
{
	return file && object->build_id && open_elf(types, file) &&
	       open_dwarf(types, types->elf, object);
}

/* Looks where gdb does. `types` has the object itself open. */
static bool open_separate(struct toy_dwarf *types, const struct object *object, const char *path)
{
	struct toy_arena arena = {0};
	struct toy_buffer id = {0};
	GElf_Word crc;
	const char *link = types->elf ? dwelf_elf_gnu_debuglink(types->elf, &crc) : NULL;
	const char *slash = strrchr(path, '/');
	int folder = slash ? (int)(slash - path) : 0;
	bool found = false;

	for (size_t i = 0; i < object->build_id_size; i++)
		toy_printf(&id, i == 1 ? "/%02x" : "%02x", object->build_id[i]);
	const char *files[] = {
		toy_text(&id) ? toy_format(&arena, DEBUG_ROOT "/.build-id/%s.debug", id.data)
			      : NULL,
		link ? toy_format(&arena, "%.*s/%s", folder, path, link) : NULL,
		link ? toy_format(&arena, "%.*s/.debug/%s", folder, path, link) : NULL,
		link ? toy_format(&arena, DEBUG_ROOT "%.*s/%s", folder, path, link) : NULL,
		toy_format(&arena, "%s.debug", path),
	};

	for (size_t i = 0; i < TOY_COUNT(files) && !found; i++)
		found = open_file(types, files[i], object);
	toy_buffer_free(&id);
	toy_arena_free(&arena);
	return found;
}

int toy_dwarf_open(struct toy_dwarf *types, const void *address, const char *debug_file,
		   struct weft_toy_error *err)
{
	struct object object = {.address = (uintptr_t)address};
	char real[PATH_MAX];

	*types = (struct toy_dwarf){.fd = -1};
	elf_version(EV_CURRENT);
	if (!dl_iterate_phdr(match_object, &object))
		return toy_fail(err, -EINVAL, "give the root object with WEFT_TOY_ROOT()");
	const char *path = realpath(object.file, real) ? real : object.file;

	if (debug_file && open_file(types, debug_file, &object))
		return 0;
	if (debug_file)
		return toy_fail(err, -ENOENT, "%s is not a debug file with the build id of %s",
				debug_file, path);
	if (open_elf(types, object.file) &&
	    (open_dwarf(types, types->elf, &object) || open_embedded(types, &object)))
		return 0;
	if (open_separate(types, &object, path))
		return 0;
	return toy_fail(err, -ENOENT,
			"%s has no DWARF, and no debug file has its build id; compile it with -g, "
			"and before stripping it run objcopy --only-keep-debug to make %s.debug",
			path, path);
}
