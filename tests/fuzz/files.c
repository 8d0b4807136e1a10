/* The files that weftd starts from. */
#include "fuzz.h"
#include "weft_control.h"
#include "weft_plan.h"

void fuzz_composition(struct weft_cursor in)
{
	struct weft_error err = {0};
	struct weft_spec *spec = weft_spec_parse("input", (const char *)in.at, in.left, &err);
	struct weft_plan plan;

	REQUIRE(spec || strncmp(err.text, "input", 5) == 0);
	for (uint64_t dpid = 1; spec && dpid <= 3; dpid++) {
		weft_plan_make(&plan, spec, dpid);
		WEFT_FOREACH_BIT(module, plan.modules)
			REQUIRE(!(weft_plan_overrulers(&plan, module, dpid % 2) & ~plan.modules));
	}
	weft_spec_free(spec);
}

/* As weftd --check, with a composition of the built-in modules whatever the file names. */
void fuzz_configuration(struct weft_cursor in)
{
	char *words[] = {"weftd", "--config", (char *)file_of(in), "--composition", "natives.xml"};
	struct weft_args args = {WEFT_DIM(words), words};
	struct weft_error err = {0};
	struct weft_config config;

	if (weft_config_read(&config, &args, &err) || weft_control_check(&config, &err))
		REQUIRE(err.text[0]);
	weft_config_free(&config);
}
