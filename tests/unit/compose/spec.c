/* What the composition loader builds, and what it refuses. */
#include "spec_text.h"
#include "weft_file.h"
#include "weft_log.h"

static struct weft_error err;

static void write_node(FILE *out, const struct weft_spec *spec, const struct weft_node *node)
{
	static const char *const kinds[] = {
		[WEFT_NODE_SEQUENCE] = "seq", [WEFT_NODE_BRANCH] = "branch"};
	static const char *const policies[] = {"priority", "discard", "ignore", "auto"};

	assert_ptr_equal(node, &spec->nodes[node->index]);
	if (node->kind == WEFT_NODE_CALL) {
		fprintf(out, "%s%u", spec->modules[node->module].id, node->call);
		return;
	}
	fprintf(out, "%s(",
		node->kind == WEFT_NODE_PARALLEL ? policies[node->policy] : kinds[node->kind]);
	for (const struct weft_node *child = node->first; child; child = child->next) {
		assert_ptr_equal(child->parent, node);
		assert_true(child->index > node->index);
		write_node(out, spec, child);
		fputs(child->next ? " " : "", out);
	}
	fputs(")", out);
}

/* The tree as text, with each call as its module and its number. The caller frees it. */
static char *shape_of(struct weft_spec *spec)
{
	char *shape;
	size_t len;
	FILE *out = open_memstream(&shape, &len);

	write_node(out, spec, &spec->nodes[0]);
	fclose(out);
	weft_spec_free(spec);
	return shape;
}

#define PARALLEL(attributes, nodes) "<ParallelCall " attributes ">" nodes "</ParallelCall>"
#define POLICY(attributes) ABC(PARALLEL(attributes, CALL("a", "")))

static void nodes_are_linked_as_the_file_says(void **state)
{
	static const char *const cases[][2] = {
		{ABC(""), "seq()"},
		{ROOT(MODULES("")), "seq()"},
		{ROOT(MODULES(MODULE("a", "") MODULE("b", ""))), "seq(ignore(a0 b1))"},
		{ROOT(COMPOSITION(CALL(" a ", "")) MODULES(MODULE("a ", ""))), "seq(a0)"},
		{ABC(CALL("b", "") CALL("a", "priority='9'") CALL("b", "")), "seq(b0 a1 b2)"},
		{ABC(PARALLEL("mergePolicy='priority'",
			      CALL("a", "priority='-2147483648'") CALL("b", "")
				      CALL("c", "priority='2'") CALL("a", "priority='0'")
					      CALL("b", "priority='2'"))),
		 "seq(priority(c2 b4 b1 a3 a0))"},
		{ABC(PARALLEL("mergePolicy='auto'",
			      "<Sequence priority='1'>" CALL("a", "") PARALLEL(
				      "", CALL("b", "")) "</Sequence>"
							 "<Branch priority='2'><If>" CALL(
								 "c", "") "</If></Branch>")),
		 "seq(auto(branch(seq(c2) seq()) seq(a0 discard(b1))))"},
		{ABC("<Branch><Else>" CALL("a", "") "</Else><If>" CALL("b", "") "</If></Branch>"),
		 "seq(branch(seq(b1) seq(a0)))"},
		{ABC("<Branch/><!-- a note --><?editor hint?>"), "seq(branch(seq() seq()))"},
		{POLICY("mergePolicy='Discard'"), "seq(discard(a0))"},
		{POLICY("mergePolicy='ignore'"), "seq(ignore(a0))"},
		{POLICY("resolutionPolicy='ignore'"), "seq(discard(a0))"},
		{POLICY("resolutionPolicy=' PASS '"), "seq(ignore(a0))"},
		{POLICY("resolutionPolicy='auto'"), "seq(auto(a0))"},
		{POLICY("resolutionPolicy='pass' mergePolicy='ignore'"), "seq(ignore(a0))"},
		{"<n:CompositionSpecification xmlns:i='http://www.w3.org/2001/XMLSchema-instance' "
		 "xmlns:n='http://netide.eu/schemas/compositionspecification/v1' "
		 "i:schemaLocation='a b'>"
		 "<n:Modules>" MODULE("a&amp;", "") "</n:Modules></n:CompositionSpecification>",
		 "seq(ignore(a&0))"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		char *shape = shape_of(good_spec(cases[i][0]));

		assert_string_equal(shape, cases[i][1]);
		free(shape);
	}
}

static void loading_says_which_reading_of_ignore_applies(void **state)
{
	static const char *const cases[][2] = {
		{POLICY("mergePolicy='ignore'"), "both sent"},
		{POLICY("resolutionPolicy='ignore'"), "both dropped"},
		{POLICY(""), "f.xml:2: no mergePolicy"},
		{POLICY("mergePolicy='auto'"), "module 'b' is declared but never called"},
	};
	struct unit_capture log;

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		weft_log_set_level(WEFT_LOG_INFO);
		unit_capture_start(&log, stderr);
		weft_spec_free(try_spec(cases[i][0], &err));
		unit_capture_end(&log);
		weft_log_set_level(WEFT_LOG_ERROR);
		assert_contains(log.text, cases[i][1]);
	}
}

static void a_call_inherits_from_its_module_and_may_overrule_it(void **state)
{
	struct weft_spec *spec = good_spec(
		ROOT(MODULES(MODULE("a", "onFailure='drop' emptyResultAction='drop' "
					 "decidesOn='nw_dst, tcpDst in_port'") MODULE("b", "")
				     MODULE("c", "onFailure='skip'"))
			     COMPOSITION(CALL("a", "") CALL(
				     "a", "onFailure='skip' emptyResultAction='pass' decidesOn=''")
						 CALL("b", "") CALL("b", "allowVetoResult='true'")
							 CALL("c", "allowVetoResult='1'"))));
	const struct weft_node *call = &spec->nodes[1];

	assert_true(call[0].drop_on_failure && call[0].drop_if_silent && !call[0].decides_on_all);
	assert_int_equal(call[0].decides_on, WEFT_FIELD_BIT(IPV4_DST) | WEFT_FIELD_BIT(TCP_DST) |
						     WEFT_FIELD_BIT(IN_PORT));
	assert_false(call[1].drop_on_failure || call[1].drop_if_silent || call[1].decides_on_all);
	assert_int_equal(call[1].decides_on, 0);
	assert_false(call[2].drop_on_failure || call[2].drop_if_silent || call[2].veto);
	assert_true(call[2].decides_on_all);
	assert_true(call[3].veto && call[3].drop_on_failure);
	assert_true(call[4].veto && !call[4].drop_on_failure);
	assert_true(spec->narrow_rules);
	weft_spec_free(spec);
}

static void a_module_keeps_its_times_and_options_with_no_composition(void **state)
{
	struct weft_spec *spec = good_spec("<CompositionSpecification narrowRules='false'>" MODULES(
		MODULE("a", "deadTimeOut='10' onFailure='drop'") MODULE(
			"b",
			"deadlineMs='5' deadTimeOut='10' noFenceSupport='TRUE' quietTimeMs='7'")
			MODULE("c", "deadTimeOut='-1'")) "</CompositionSpecification>");

	assert_false(spec->narrow_rules);
	assert_int_equal(spec->modules[0].deadline, 10 * WEFT_SECOND);
	assert_int_equal(spec->modules[1].deadline, 5 * WEFT_MS);
	assert_int_equal(spec->modules[1].quiet_time, 7 * WEFT_MS);
	assert_int_equal(spec->modules[2].deadline, 0);
	assert_true(spec->modules[1].no_fence && !spec->modules[0].no_fence);
	assert_true(spec->nodes[2].drop_on_failure && !spec->nodes[3].drop_on_failure);
	weft_spec_free(spec);
}

static void a_fault_is_refused_with_its_line_and_cause(void **state)
{
	static const char *const cases[][3] = {
		{" \n", ":1:", "empty"},
		{"\n\n<?xml version='1.0'?>\n<Modules/>", ":4:", "Modules cannot stand in"},
		{ROOT(""), ":1:", "a Modules element is required"},
		{"<CompositionSpecification xmlns='urn:x'/>", ":1:", "unknown namespace 'urn:x'"},
		{ABC("<Sequence>\n"), ":3:", "mismatch"},
		{ABC("<ModulCall\n\n/>"), ":2:", "did you mean 'ModuleCall'?"},
		{ABC("<If/>"), ":2:", "If cannot stand in Composition"},
		{ABC("<Branch><If/>\n<If/></Branch>"),
		 ":3:", "a second If; the first is on line 2"},
		{ABC("<ModuleCall\n priorty='1'\n module='a'\n/>"),
		 ":3:", "did you mean 'priority'?"},
		{ABC("<Sequence allowVetoResult='true'/>"), ":2:", "unknown attribute"},
		{ABC("<Sequence xmlns:x='urn:x' x:priority='1'/>"), ":2:", "no prefix"},
		{ABC("<Sequence priority='1' priority='2'/>"), ":2:", "redefined"},
		{ABC("\n  oops\n\n"), ":3:", "stray text 'oops'"},
		{ABC("<![CDATA[oops]]>"), ":2:", "stray text 'oops'"},
		{ABC("<ModuleCall/>"), ":2:", "module: this attribute is required"},
		{ABC(CALL("A", "")), ":2:", "unknown module 'A'; did you mean 'a'?"},
		{ABC(CALL("a", "decidesOn=' priority '\n\npriority = '2147483648'\n")),
		 ":4:", "whole number"},
		{ABC(CALL("a", "onFailure='pass'")), ":2:", "skip, drop"},
		{ABC(CALL("a", "decidesOn='in_port ipv4_dts'")), ":2:", "ipv4_dst"},
		{ABC(CALL("a", "allowVetoResult='yes'")), ":2:", "neither true nor false"},
		{ABC(PARALLEL("", "")), ":2:", "at least one node"},
		{POLICY("mergePolicy='pass'"), ":2:", "mergePolicy: unknown value 'pass'"},
		{POLICY("mergePolicy='ignore' resolutionPolicy='ignore'"), ":2:", "disagrees"},
		{ROOT(MODULES(MODULE("a", "") "\n" MODULE("a", ""))),
		 ":2:", "already declared on line 1"},
		{ROOT(MODULES(MODULE(" ", ""))), ":1:", "id: must not be empty"},
		{ROOT(MODULES("<Module id='a'/>")), ":1:", "loaderIdentification: this attribute"},
		{ROOT(MODULES(MODULE("a", "deadTimeOut='1.5'"))), ":1:", "deadTimeOut: '1.5'"},
		{"<!DOCTYPE x [<!ENTITY e 'a'>]>" ABC(CALL("&e;", "")), ":1:", "DOCTYPE"},
		{"\n<!DOCTYPE x SYSTEM 'absent.dtd'>" ABC(""), ":2:", "DOCTYPE"},
		{ABC(CALL("&e;", "")), ":2:", "Entity 'e' not defined"},
		{ABC("<!-- caf\xe9 -->"), ":2:", "not valid UTF-8"},
		{"<?xml version='1.0' encoding='windows-1252'?>" ABC("<!-- \x81 -->"),
		 ":2:", "not in its declared encoding"},
		{"<?xml version='1.0' encoding='Klingon'?>" ABC(""), ":1:", "Klingon"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		if (try_spec(cases[i][0], &err))
			fail_msg("took %s", cases[i][0]);
		assert_memory_equal(err.text, "f.xml:", 6);
		assert_contains(err.text, cases[i][1]);
		assert_contains(err.text, cases[i][2]);
	}
}

struct repeat {
	const char *before;
	const char *opening; /* repeated; a # becomes the number of the repeat */
	const char *middle;
	const char *closing; /* repeated too */
	const char *after;
	int most;
};

static bool loads_repeated(const struct repeat *repeat, int count)
{
	const char *mark = strchrnul(repeat->opening, '#');
	struct weft_spec *spec;
	bool loaded;
	size_t len;
	char *xml;
	FILE *out = open_memstream(&xml, &len);

	fprintf(out, "<CompositionSpecification>%s", repeat->before);
	for (int i = 0; i < count; i++) {
		fprintf(out, "%.*s", (int)(mark - repeat->opening), repeat->opening);
		if (*mark)
			fprintf(out, "%d%s", i, mark + 1);
	}
	fputs(repeat->middle, out);
	for (int i = 0; i < count; i++)
		fputs(repeat->closing, out);
	fprintf(out, "%s</CompositionSpecification>", repeat->after);
	fclose(out);
	spec = try_spec(xml, &err);
	loaded = spec != NULL;
	weft_spec_free(spec);
	free(xml);
	return loaded;
}

#define OPEN MODULES(MODULE("a", "")) "<Composition>"
#define CLOSE "</Composition>"

static void each_limit_can_be_reached_but_not_passed(void **state)
{
	static const struct repeat cases[] = {
		{"<Modules>", MODULE("m#", ""), "", "", "</Modules>", WEFT_SPEC_MAX_MODULES},
		{OPEN, CALL("a", ""), "", "", CLOSE, WEFT_SPEC_MAX_CALLS},
		{OPEN, "<Sequence/>", "", "", CLOSE, WEFT_SPEC_MAX_NODES - 1},
		{OPEN, "<Branch/>", "", "", CLOSE, (WEFT_SPEC_MAX_NODES - 1) / 3},
		{OPEN, "<Sequence>", "<ModuleCall module='a'><CallCondition/></ModuleCall>",
		 "</Sequence>", CLOSE, WEFT_SPEC_MAX_DEPTH - 2},
		{OPEN, "<Sequence>", "<Branch/>", "</Sequence>", CLOSE, WEFT_SPEC_MAX_DEPTH - 3},
	};
	static const struct repeat attributes = {"<Modules", " a#=''", "", "", "/>", 0};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		assert_true(loads_repeated(&cases[i], cases[i].most));
		assert_false(loads_repeated(&cases[i], cases[i].most + 1));
		assert_contains(err.text, "than the limit of");
		assert_false(loads_repeated(&cases[i], 100000));
		assert_contains(err.text, "than the limit of");
	}
	assert_false(loads_repeated(&attributes, 90000));
	assert_contains(err.text, "more attributes than the limit");
}

#define SAVED(mark, declared)                          \
	mark "<?xml version='1.0' encoding='" declared \
	     "'?>\r\n" ROOT("\r\n" MODULES(MODULE("caf\u00e9", "")))

static void the_encoding_does_not_change_the_result(void **state)
{
	static const char *const cases[][2] = {
		{SAVED("\ufeff", "utf-8"), "UTF-8"},	 {SAVED("\ufeff", "UTF-16"), "UTF-16BE"},
		{SAVED("\ufeff", "utf-8"), "UTF-16LE"},	 {SAVED("", "utf-16"), "UTF-16LE"},
		{SAVED("", "utf-16"), "UTF-8"},		 {SAVED("\ufeff", "ISO-8859-1"), "UTF-8"},
		{SAVED("", "ISO-8859-1"), "ISO-8859-1"}, {SAVED("", "windows-1252"), "CP1252"},
	};

	for (size_t i = 0; i < WEFT_DIM(cases); i++) {
		struct unit_file file = unit_file_encoded(cases[i][0], cases[i][1]);
		struct weft_spec *spec = weft_spec_load(file.path, &err);

		assert_string_equal(spec ? spec->modules[0].id : err.text, "caf\u00e9");
		assert_int_equal(spec ? spec->modules[0].line : 0, 3);
		weft_spec_free(spec);
		close(file.fd);
	}
}

static void a_file_cut_short_anywhere_is_refused(void **state)
{
	static const char xml[] = SAVED("", "utf-8");

	for (size_t len = 0; len < strlen(xml); len++) {
		assert_null(weft_spec_parse("f.xml", xml, len, &err));
		assert_contains(err.text, "f.xml:");
	}
}

static void load_with_and_without_namespace(const char *path)
{
	size_t len;
	char *xml = weft_file_read(path, WEFT_SPEC_MAX_SIZE, &len, &err);
	char *with = shape_of(good_spec(xml));
	char *declaration = strstr(xml, "xmlns=");
	char *without;

	memset(declaration, ' ', strcspn(declaration, ">"));
	without = shape_of(good_spec(xml));
	assert_string_equal(with, without);
	if (strstr(path, "/CompositionSpecification.xml"))
		assert_string_equal(with,
				    "seq(fw0 priority(appB2 appA1) branch(seq(log3) seq(lb4)))");
	free(without);
	free(with);
	free(xml);
}

static void every_public_example_loads_with_and_without_its_namespace(void **state)
{
	each_public_example(load_with_and_without_namespace);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(nodes_are_linked_as_the_file_says),
		cmocka_unit_test(loading_says_which_reading_of_ignore_applies),
		cmocka_unit_test(a_call_inherits_from_its_module_and_may_overrule_it),
		cmocka_unit_test(a_module_keeps_its_times_and_options_with_no_composition),
		cmocka_unit_test(a_fault_is_refused_with_its_line_and_cause),
		cmocka_unit_test(each_limit_can_be_reached_but_not_passed),
		cmocka_unit_test(the_encoding_does_not_change_the_result),
		cmocka_unit_test(a_file_cut_short_anywhere_is_refused),
		cmocka_unit_test(every_public_example_loads_with_and_without_its_namespace),
	};

	weft_log_set_level(WEFT_LOG_ERROR);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
