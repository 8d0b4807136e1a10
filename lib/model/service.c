/* The service that runs the ToY agent. */
#include "weft_model.h"
