/* Messages that wait for a module, or for the switch. */
#include "rules.h"

struct letter {
	struct weft_letter head;
	struct letter *next;
	uint8_t message[];
};

static void append(struct weft_rules *rules, struct letters *queue, unsigned int slot,
		   uint32_t address, const uint8_t *message)
{
	struct letter *letter = heap_alloc(&rules->heap, sizeof(*letter) + weft_of_len(message));

	*letter = (struct letter){.head = {letter->message, address, slot}};
	memcpy(letter->message, message, weft_of_len(message));
	*(queue->first ? &queue->last->next : &queue->first) = letter;
	queue->last = letter;
}

static void take_off(struct weft_rules *rules, struct letter **link)
{
	struct letter *letter = *link;

	*link = letter->next;
	heap_free(&rules->heap, letter, sizeof(*letter) + weft_of_len(letter->message));
}

void letter_post(struct weft_rules *rules, unsigned int slot, uint32_t address,
		 const uint8_t *message)
{
	if (rules->views[slot])
		append(rules, &rules->letters, slot, address, message);
}

void letters_forget(struct weft_rules *rules, unsigned int slot)
{
	struct letter **link = &rules->letters.first;

	while (*link) {
		if ((*link)->head.slot == slot) {
			take_off(rules, link);
			continue;
		}
		rules->letters.last = *link;
		link = &(*link)->next;
	}
}

const struct weft_letter *weft_rules_letter(const struct weft_rules *rules)
{
	return rules->letters.first ? &rules->letters.first->head : NULL;
}

void weft_rules_letter_done(struct weft_rules *rules)
{
	take_off(rules, &rules->letters.first);
}

void weft_rules_defer(struct weft_rules *rules, const uint8_t *message)
{
	append(rules, &rules->deferred, 0, 0, message);
}

const uint8_t *weft_rules_deferred(const struct weft_rules *rules)
{
	return rules->deferred.first ? rules->deferred.first->message : NULL;
}

void weft_rules_deferred_done(struct weft_rules *rules)
{
	take_off(rules, &rules->deferred.first);
}
