/* cc example.c clia.c -lzmq -o worker && ./worker tcp://127.0.0.1:5555 [worker.key] */
#include <stdio.h>
#include <string.h>

#include "clia.h"

int main(int argc, char **argv) {
    clia_worker *worker;
    int failed;
    if (argc < 2 || !(worker = clia_open(argv[1], argv[2]))) {
        fprintf(stderr, "Usage: %s ADDRESS [KEY_FILE]\n", argv[0]);
        return 2;
    }
    while (clia_ask(worker) == CLIA_OK) {
        double thickness = clia_number(worker, "thickness"), ribs = clia_number(worker, "ribs");
        int steel = strcmp(clia_text(worker, "alloy"), "steel") == 0;
        if (thickness < 1.2) {
            clia_fail(worker, "too thin to mesh");
            continue;
        }
        clia_output(worker, "mass", (steel ? 7.8 : 2.7) * thickness * (10 + ribs));
        clia_output(worker, "sag", 1e-3 / ((steel ? 210 : 70) * thickness * thickness * ribs));
        clia_tell(worker);
    }
    failed = *clia_error(worker) != '\0';
    if (failed) fprintf(stderr, "%s\n", clia_error(worker));
    clia_close(worker);
    return failed;
}
