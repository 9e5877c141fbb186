// Each simulation makes the file "running", and ends when the file "go" exists.
#include <chrono>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <thread>

#include "clia.h"

int main(int, char **argv) {
    clia_worker *worker = clia_open(argv[1], argv[2]);
    clia_set_limits(worker, 600, 3);
    while (clia_ask(worker) == CLIA_OK) {
        std::ofstream("running").close();
        while (!std::filesystem::exists("go")) std::this_thread::sleep_for(std::chrono::milliseconds(20));
        if (std::filesystem::exists("broken")) {
            clia_fail(worker, "licence \"unavailable\"\n\xff");
            continue;
        }
        clia_output(worker, "echo", std::filesystem::exists("nan") ? NAN : clia_number(worker, "gap"));
        clia_output(worker, "bytes", std::string(clia_text(worker, "label")).size());
        clia_tell(worker);
    }
    std::string error = clia_error(worker);
    clia_close(worker);
    std::cerr << error;
    return !error.empty();
}
