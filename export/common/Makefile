# make            the encoder's objects; set CC and CFLAGS to cross-compile
# make check      build the test bench and run the golden vectors
# make sanitize   the same under the address and undefined-behaviour sanitisers

CFLAGS ?= -O2
STRICT = -std=c99 -pedantic -Wall -Wextra -Werror -Wshadow -Wvla
SANITIZE = -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all
BUILD ?= build
SOURCES = $(filter-out check.c,$(wildcard *.c))

.PHONY: all check sanitize clean

all: $(SOURCES:%.c=$(BUILD)/%.o)

$(BUILD)/%.o: %.c $(wildcard *.h)
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) -ffreestanding $(CFLAGS) -c $< -o $@

# Both always build afresh, so that no stale program can pass.
check:
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) $(CFLAGS) -DLFPAE_TRACE $(SOURCES) check.c -o $(BUILD)/check
	$(BUILD)/check ../vectors

sanitize:
	@mkdir -p $(BUILD)
	$(CC) $(STRICT) $(SANITIZE) -DLFPAE_TRACE $(SOURCES) check.c -o $(BUILD)/sanitize
	$(BUILD)/sanitize ../vectors

clean:
	rm -f $(BUILD)/check $(BUILD)/sanitize $(SOURCES:%.c=$(BUILD)/%.o)
