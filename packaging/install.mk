# make install, make uninstall and make deb.

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/^\#define DESCENT_VERSION "\(.*\)"/\1/p' solver/descent.h)
ROOT = $(DESTDIR)$(PREFIX)
INSTALLED := bin/descentd bin/descent lib/libdescent.a include/descent.h lib/pkgconfig/descent.pc \
	share/man/man1/descentd.1 share/man/man1/descent.1

# The manual pages are the programs' own help.
$(BUILD)/descentd.1: HELP := --name 'serve convex optimisation over HTTP'
$(BUILD)/descent.1: HELP := --name 'fit models and solve programs on a descentd server' \
	--help-option '--help all'
$(BUILD)/%.1: $(BUILD)/% packaging/see-also.h2m
	@help2man --no-info --include packaging/see-also.h2m $(HELP) --output $@ $<

.PHONY: install uninstall deb
install: all $(BUILD)/descentd.1 $(BUILD)/descent.1
	install -D -t "$(ROOT)/bin" $(BUILD)/descentd $(BUILD)/descent
	install -D -m 644 -t "$(ROOT)/lib" $(BUILD)/libdescent.a
	install -D -m 644 -t "$(ROOT)/include" solver/descent.h
	install -D -m 644 -t "$(ROOT)/share/man/man1" $(BUILD)/descentd.1 $(BUILD)/descent.1
	install -D -m 644 -t "$(ROOT)/share/doc/descentd" docs/*.md
	install -D -m 644 -t "$(ROOT)/share/doc/descentd/plots" docs/plots/*
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|; s|@LIBS@|$(SOLVER_LIBS)|' \
		packaging/descent.pc.in | install -D -m 644 /dev/stdin "$(ROOT)/lib/pkgconfig/descent.pc"

uninstall:
	rm -f $(INSTALLED:%="$(ROOT)/%")
	rm -rf "$(ROOT)/share/doc/descentd"

deb: all
	@rm -rf $(BUILD)/deb
	@$(MAKE) --silent install PREFIX=/usr DESTDIR=$(abspath $(BUILD))/deb/debian/descentd
	@packaging/make-deb $(BUILD)/deb $(VERSION) $(BUILD)
