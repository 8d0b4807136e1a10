/* Linked lists as collections: a plain next pointer, or any list of <sys/queue.h>. */
#include "c_reflector.h"

/* A cursor's state is the link that points to the next entry. */
static bool next(const struct toy_c_collection *chain, char *at, struct weft_toy_cursor *cursor,
		 struct weft_toy_item *entry)
{
	char *object = toy_c_pointer_at(cursor->state ? cursor->state : at);

	if (!object)
		return false;
	*entry = (struct weft_toy_item){.object = object};
	cursor->state = object + chain->next;
	return true;
}

/* Makes `link` point to `object`, and tells that, or else the head, where `link` is. */
static int join(struct toy_c *c, const struct toy_c_collection *chain, char *head, char *link,
		char *object)
{
	if (toy_c_write_pointer(c, link, object))
		return -ENOMEM;
	if (object && chain->has_back)
		return toy_c_write_pointer(c, object + chain->next + sizeof(void *), link);
	if (!object && chain->has_last)
		return toy_c_write_pointer(c, head + sizeof(void *), link);
	return 0;
}

static int insert(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
		  struct weft_toy_cursor *cursor, struct weft_toy_item *entry,
		  struct weft_toy_error *err)
{
	const struct toy_c_collection *chain = &accessor->collection;
	char *object = entry->object;
	struct weft_toy_item passed;

	while (next(chain, at, cursor, &passed))
		;
	if (join(c, chain, at, cursor->state ? cursor->state : at, object) ||
	    join(c, chain, at, object + chain->next, NULL))
		return toy_no_memory(err);
	return 0;
}

static int remove_entries(struct toy_c *c, const struct toy_c_accessor *accessor, char *at,
			  const struct weft_toy_item *entries, size_t n, struct weft_toy_error *err)
{
	const struct toy_c_collection *chain = &accessor->collection;
	char *link = at, *object;

	for (size_t i = 0; i < n && (object = toy_c_pointer_at(link));) {
		if (object != entries[i].object) {
			link = object + chain->next;
			continue;
		}
		if (join(c, chain, at, link, toy_c_pointer_at(object + chain->next)))
			return toy_no_memory(err);
		i++;
	}
	return 0;
}

const struct toy_c_kind toy_c_chain = {next, insert, remove_entries};
