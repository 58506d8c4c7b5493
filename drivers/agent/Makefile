# For the board: make CC=microblazeel-xilinx-linux-gcc
CFLAGS ?= -std=c99 -Os -Wall -Wextra -Wpedantic
SOURCES = agent.c hwicap.c linux-bus.c linux-icap.c linux-main.c
OUT ?= reconfd-agent

$(OUT): $(SOURCES) agent.h linux.h
	$(CC) $(CFLAGS) $(CPPFLAGS) $(LDFLAGS) -o $@ $(SOURCES)
