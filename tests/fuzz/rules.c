/* The image of a switch's rules that a migration carries. */
#include "fuzz.h"
#include "rules/target.h"

/* An image. Its checksum is put right. */
void fuzz_rules(struct weft_cursor in)
{
	static struct rig *rig;
	struct weft_rules *rules;
	struct target target;
	uint64_t dice = in.left;
	uint8_t *image;

	if (in.left < sizeof(uint32_t))
		return;
	rig = rig ?: rig_create(SAMPLE, WEFT_OF_1_3, WEFT_BIT(MODULE_C), 99);
	target = target_for(rig, 1000, 16 << 20);
	image = copy_of(in, 0);
	image_seal(image, in.left);
	rules = target_load(&target, (struct weft_of_bytes){image, in.left});
	if (rules)
		target_use(&target, rules, &dice);
	REQUIRE(target.store->pool.used == 0);
	weft_rules_store_destroy(target.store);
	free(image);
}
