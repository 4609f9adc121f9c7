# Encodes every folder in SEQUENCES at every QP, and measures each result.
#
#   make -f qp_sweep.mk -j 8 SEQUENCES=captures QPS="22 27 32 37"
#
# OUT/NAME/qpN.mvp is a stream, and qpN.json its summary: bytes, bit rate and PSNR. An interrupted sweep leaves nothing
# that looks finished, and running it again resumes each stream. As always with make, names cannot contain spaces.

SEQUENCES ?= sequences
OUT ?= sweep
QPS ?= 22 27 32 37
OPTIONS ?= --preset medium
MVPENC ?= mvpenc

NAMES := $(notdir $(patsubst %/.,%,$(wildcard $(SEQUENCES)/*/.)))
SUMMARIES := $(foreach name,$(NAMES),$(foreach qp,$(QPS),$(OUT)/$(name)/qp$(qp).json))

.PHONY: all
all: $(SUMMARIES)
	$(if $(NAMES),,$(error No folders in $(SEQUENCES). Set SEQUENCES))

# make runs the encoders side by side, so each takes one thread.
define sequence_rule
$(OUT)/$(1)/qp%.json: $(wildcard $(SEQUENCES)/$(1)/*)
	@mkdir -p $$(@D)
	$(MVPENC) encode $(SEQUENCES)/$(1) -o $$(@:.json=.mvp) --qp $$* $(OPTIONS) --jobs 1 --resume --json -q > $$@.new
	@mv $$@.new $$@
endef
$(foreach name,$(NAMES),$(eval $(call sequence_rule,$(name))))
