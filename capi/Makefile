# make -C capi install [PREFIX=/usr/local] [LIBDIR=...] [DESTDIR=...] [FEATURES=]
PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
CARGO ?= cargo
# With FEATURES= the library has no resignaller, and reads no templates or sample streams.
FEATURES ?= streams
CARGO_TARGET_DIR ?= ../target
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../Cargo.toml | head -n 1)
SHARED := $(if $(filter Darwin,$(shell uname)),dylib,so)

.PHONY: all install
all:
	$(CARGO) build --release --locked --package rpsopt-c --no-default-features --features "$(FEATURES)" \
		--target-dir "$(CARGO_TARGET_DIR)"

install: all
	install -d "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(LIBDIR)/pkgconfig"
	install -m 644 include/rpsopt.h "$(DESTDIR)$(PREFIX)/include"
	install -m 644 "$(CARGO_TARGET_DIR)/release/librpsopt_c.a" "$(DESTDIR)$(LIBDIR)"
	install -m 755 "$(CARGO_TARGET_DIR)/release/librpsopt_c.$(SHARED)" "$(DESTDIR)$(LIBDIR)"
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|' rpsopt.pc.in \
		> "$(DESTDIR)$(LIBDIR)/pkgconfig/rpsopt.pc"
