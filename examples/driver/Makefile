# Builds $(BUILD)/host from host.c, the design's own driver, and its Verilog in Verilator:
#   make -f examples/driver/Makefile RTL=out/rtl BUILD=out/host

HERE    := $(abspath $(dir $(lastword $(MAKEFILE_LIST))))
DESIGN  := $(abspath $(or $(RTL),$(error give RTL=, a folder from `dse verilog`)))
OBJECTS := $(abspath $(or $(BUILD),$(error give BUILD=, the folder for the program)))
OPT     := -O1

TOP     := $(shell sed -n 's/^ *"top": "\(.*\)",$$/\1/p' $(DESIGN)/manifest.json)
DRIVER  := $(DESIGN)/driver/$(TOP)_driver
STRICT  := -std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -O2
INCLUDE := -I$(OBJECTS) -I$(DESIGN)/driver

$(OBJECTS)/host: $(OBJECTS)/host.o $(OBJECTS)/driver.o $(HERE)/chip.cpp
	rm -f $@
	verilator --cc --exe --build --prefix Vchip --top-module $(TOP) --Mdir $(OBJECTS) -o host \
	  -Wno-fatal -Wno-lint --x-initial unique --unroll-count 4 -F $(DESIGN)/files.f \
	  -CFLAGS '$(INCLUDE)' -MAKEFLAGS '-s VM_PARALLEL_BUILDS=0 OPT_FAST=$(OPT) OPT_GLOBAL=$(OPT)' $^

$(OBJECTS)/host.o: $(HERE)/host.c $(HERE)/chip.h $(OBJECTS)/design.h
	$(CC) $(STRICT) $(INCLUDE) -c $< -o $@

$(OBJECTS)/driver.o: $(DRIVER).c $(OBJECTS)/design.h
	$(CC) $(STRICT) -c $< -o $@

# The driver's names begin with that of the top module. These macros let the example serve any.
$(OBJECTS)/design.h: $(DRIVER).h
	mkdir -p $(OBJECTS)
	printf '#include "%s_driver.h"\n#define NAME(x) %s_\043\043x\n#define CONSTANT(x) %s_\043\043x\n' \
	  $(TOP) $(TOP) $$(echo $(TOP) | tr a-z A-Z) >$@
