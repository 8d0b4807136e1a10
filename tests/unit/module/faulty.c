/* A shared object with the fault that the build names, for the registry to refuse. */
#include "weft_module.h"

#if defined(WRONG_ABI)
static const struct weft_module_class faulty = {.abi = WEFT_MODULE_ABI + 1};
WEFT_MODULE(faulty)
#elif defined(INCOMPLETE)
static const struct weft_module_class faulty = {.abi = WEFT_MODULE_ABI, .name = "incomplete"};
WEFT_MODULE(faulty)
#endif
