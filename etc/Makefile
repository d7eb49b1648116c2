# make -f etc/Makefile builds the tutorial's program in the working folder. These are Debian's places for the headers.
CPPFLAGS ?= -I/usr/include/hdf -I/usr/include/$(shell $(CC) -dumpmachine)/hdf

toy_aod: etc/toy_aod.c
	$(CC) -Wall -O2 $(CPPFLAGS) $(LDFLAGS) $< -o $@ -lhdfeos -lm
