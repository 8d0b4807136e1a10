/*
 * A decision tree. A branch looks at up to four bits of one nibble: it has a child for each value,
 * and one for the entries that do not match on all those bits. A bucket that grows too long becomes
 * a branch on the bits that tell its entries apart best, so the tree follows the rules at hand.
 */
#include "index.h"

#define BUCKET_LIMIT 2
#define NIBBLE 0xf
#define WILD 16

/* A slot holds a bucket's first entry, or a branch with this bit set. */
#define IS_BRANCH 1

struct cut {
	uint8_t word;
	uint8_t shift;
	uint8_t bits;
};

struct branch {
	struct cut cut;
	uint32_t used; /* the set of children that are not empty */
	void *children[WILD + 1];
};

static struct branch *branch_in(void *slot)
{
	return (uintptr_t)slot & IS_BRANCH ? (struct branch *)((uintptr_t)slot - IS_BRANCH) : NULL;
}

static unsigned int bits_of(struct cut cut, uint64_t word)
{
	return word >> cut.shift & cut.bits;
}

static unsigned int child_of(struct cut cut, const struct entry *entry)
{
	const struct shape *shape = entry->shape;

	if (bits_of(cut, shape->mask.words[cut.word]) != cut.bits)
		return WILD;
	return bits_of(cut, entry_values(entry)[shape->position[cut.word]]);
}

/* How many entries a packet would still be compared with, at worst. */
static unsigned int cost_of(struct cut cut, const struct entry *bucket)
{
	unsigned int counts[WILD + 1] = {0};
	unsigned int most = 0;

	for (const struct entry *entry = bucket; entry; entry = entry->next)
		counts[child_of(cut, entry)]++;
	for (unsigned int i = 0; i < WILD; i++)
		most = counts[i] > most ? counts[i] : most;
	return most + counts[WILD];
}

/* The bits in which two entries of the bucket, which both match on them, differ. */
static uint64_t contested(const struct entry *bucket, unsigned int word)
{
	uint64_t zeros = 0;
	uint64_t ones = 0;

	for (const struct entry *entry = bucket; entry; entry = entry->next) {
		uint64_t mask = entry->shape->mask.words[word];
		uint64_t value = mask ? entry_values(entry)[entry->shape->position[word]] : 0;

		zeros |= mask & ~value;
		ones |= value;
	}
	return zeros & ones;
}

struct best {
	struct cut cut;
	unsigned int cost;
};

/* Tries each mask that an entry has in this nibble, the fullest first. */
static void try_nibble(struct best *best, struct cut cut, const struct entry *bucket)
{
	unsigned int masks = 0;

	for (const struct entry *entry = bucket; entry; entry = entry->next)
		masks |= 1U << (entry->shape->mask.words[cut.word] >> cut.shift & NIBBLE);
	for (cut.bits = NIBBLE; cut.bits; cut.bits--) {
		unsigned int cost = masks >> cut.bits & 1 ? cost_of(cut, bucket) : best->cost;

		if (cost < best->cost)
			*best = (struct best){cut, cost};
	}
}

/* Of equally good cuts, the first on the wire: a search by prefix is likeliest to know it. */
static struct cut choose_cut(const struct entry *bucket, unsigned int len)
{
	struct best best = {.cost = len};

	for (unsigned int word = 0; word < WEFT_FLOW_WORDS; word++) {
		uint64_t bits = contested(bucket, word);

		for (unsigned int nibble = 0; bits && nibble < 16; nibble++) {
			unsigned int shift =
				__builtin_ctzll(htobe64((uint64_t)NIBBLE << (60 - 4 * nibble)));

			if (bits >> shift & NIBBLE)
				try_nibble(&best, (struct cut){word, shift, 0}, bucket);
		}
	}
	return best.cut;
}

static void split(struct heap *heap, void **slot, unsigned int len)
{
	struct cut cut = choose_cut(*slot, len);
	struct entry *entry = *slot;
	struct branch *branch;

	if (!cut.bits)
		return;
	branch = heap_alloc(heap, sizeof(*branch));
	*branch = (struct branch){.cut = cut};
	while (entry) {
		unsigned int child = child_of(cut, entry);
		struct entry *next = entry->next;

		entry->next = branch->children[child];
		branch->children[child] = entry;
		branch->used |= 1U << child;
		entry = next;
	}
	*slot = (uint8_t *)branch + IS_BRANCH;
}

void index_insert(struct heap *heap, struct index *index, struct entry *entry)
{
	void **slot = &index->root;
	struct branch *branch;
	unsigned int len = 0;

	while ((branch = branch_in(*slot))) {
		unsigned int child = child_of(branch->cut, entry);

		branch->used |= 1U << child;
		slot = &branch->children[child];
	}
	entry->next = *slot;
	*slot = entry;
	for (; entry; entry = entry->next)
		len++;
	/* Entries that all overlap cannot be split, so that is tried again only at each doubling.
	 */
	if (len > BUCKET_LIMIT && (len <= 2 * BUCKET_LIMIT || !(len & (len - 1))))
		split(heap, slot, len);
}

static void remove_below(struct heap *heap, void **slot, struct entry *entry)
{
	struct branch *branch = branch_in(*slot);
	unsigned int child;

	if (!branch) {
		while (*slot != entry)
			slot = (void **)&((struct entry *)*slot)->next;
		*slot = entry->next;
		return;
	}
	child = child_of(branch->cut, entry);
	remove_below(heap, &branch->children[child], entry);
	if (!branch->children[child])
		branch->used &= ~(1U << child);
	if (branch->used & (branch->used - 1))
		return;
	*slot = branch->children[__builtin_ctz(branch->used)];
	heap_free(heap, branch, sizeof(*branch));
}

void index_remove(struct heap *heap, struct index *index, struct entry *entry)
{
	remove_below(heap, &index->root, entry);
}

struct entry *index_bucket(const struct index *index, const struct weft_match *match)
{
	void *slot = index->root;
	const struct branch *branch;

	while ((branch = branch_in(slot))) {
		struct cut cut = branch->cut;

		slot = branch->children[bits_of(cut, match->mask.words[cut.word]) == cut.bits
						? bits_of(cut, match->value.words[cut.word])
						: WILD];
	}
	return slot;
}

static void overlapping(void *slot, const struct weft_match *match, visit_fn *visit, void *arg)
{
	const struct branch *branch;

	while ((branch = branch_in(slot))) {
		struct cut cut = branch->cut;
		unsigned int value = bits_of(cut, match->value.words[cut.word]);
		unsigned int open = bits_of(cut, ~match->mask.words[cut.word]);

		for (unsigned int some = open; some; some = (some - 1) & open)
			if (branch->children[value | some] &&
			    !(some & bits_of(cut, match->mask.words[cut.word] &
							  ~match->value.words[cut.word])))
				overlapping(branch->children[value | some], match, visit, arg);
		if (branch->used >> WILD)
			overlapping(branch->children[WILD], match, visit, arg);
		slot = branch->children[value];
	}
	for (struct entry *entry = slot; entry; entry = entry->next)
		if (entry_overlaps(entry, match))
			visit(arg, entry);
}

void index_overlapping(const struct index *index, const struct weft_match *match, visit_fn *visit,
		       void *arg)
{
	overlapping(index->root, match, visit, arg);
}

static void covering(void *slot, const struct weft_flow *flow, visit_fn *visit, void *arg)
{
	const struct branch *branch;

	while ((branch = branch_in(slot))) {
		if (branch->used >> WILD)
			covering(branch->children[WILD], flow, visit, arg);
		slot = branch->children[bits_of(branch->cut, flow->words[branch->cut.word])];
	}
	for (struct entry *entry = slot; entry; entry = entry->next)
		if (entry_covers(entry, flow))
			visit(arg, entry);
}

void index_covering(const struct index *index, const struct weft_flow *flow, visit_fn *visit,
		    void *arg)
{
	covering(index->root, flow, visit, arg);
}

struct entry *index_next(const struct index *index, uint8_t *turns, size_t depth, uint32_t *passed)
{
	const struct branch *branch = branch_in(index->root);
	struct entry *entry = branch ? NULL : index->root;

	if (!branch || !depth) {
		for (uint32_t i = 0; entry && i < *passed; i++)
			entry = entry->next;
		*passed = entry ? *passed + 1 : 0;
		return entry;
	}
	for (; *turns <= WILD; ++*turns) {
		if (!branch->children[*turns]) {
			*passed = 0;
			continue;
		}
		entry = index_next(&(struct index){branch->children[*turns]}, turns + 1, depth - 1,
				   passed);
		if (entry)
			return entry;
	}
	*turns = 0;
	return NULL;
}

struct collector {
	struct heap *heap;
	struct vector *found;
};

static void collect(void *arg, struct entry *entry)
{
	struct collector *collector = arg;

	vector_push(collector->heap, collector->found, entry);
}

void index_collect(struct heap *heap, const struct index *index, const struct weft_match *match,
		   struct vector *found)
{
	overlapping(index->root, match, collect, &(struct collector){heap, found});
}

static void probe_step(struct probe *probe)
{
	const struct branch *branch = branch_in(probe->at);
	struct entry *entry = probe->at;

	if (branch) {
		probe->at = branch->children[bits_of(branch->cut,
						     probe->flow->words[branch->cut.word])];
	} else {
		probe->found = entry_covers(entry, probe->flow) ? entry : probe->found;
		probe->at = entry->next;
	}
	for (size_t line = 0; probe->at && line < (branch_in(probe->at) ? 3 : 2); line++)
		__builtin_prefetch((const uint8_t *)probe->at + line * 56);
}

void index_probe(struct probe *probes, unsigned int count)
{
	for (bool more = true; more;) {
		more = false;
		for (struct probe *probe = probes; probe < probes + count; probe++) {
			if (probe->at)
				probe_step(probe);
			more |= probe->at != NULL;
		}
	}
}
