BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test soak check lint install benchmark benchmark-loop stubs

demo: $(READY)
	$(BIN)/pace6 doctor --fix
	$(BIN)/pace6 demo

# The accuracy tests need the instruction-counted clock, so they use QEMU on every machine.
test: lint
	$(BIN)/pace6 doctor --fix --backend qemu --frr 10
	sh tests/support/install-tools.sh $(BIN)/python
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not soak"

# The lab tests that take too long for `make test`. Each prints its figures.
soak: $(READY)
	$(BIN)/pace6 doctor --fix --backend qemu --frr 10
	$(BIN)/pytest --capture no --timeout 7200 -m soak $(ARGS)

# All that needs no lab.
check: lint
	sh tests/support/install-tools.sh $(BIN)/python
	$(BIN)/pytest --numprocesses 2 --quiet -m "not lab"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

install: $(READY)

benchmark: $(READY)
	$(BIN)/python benchmarks/evaluation.py $(ARGS)

benchmark-loop: $(READY)
	GRPC_VERBOSITY=NONE $(BIN)/python benchmarks/closed_loop.py $(ARGS)

stubs: $(READY)
	out=$$(mktemp -d) && \
	$(BIN)/python -P -m grpc_tools.protoc -Ipace6/proto=proto --python_out=$$out --pyi_out=$$out \
		--grpc_python_out=$$out pace6/proto/v1/agent.proto pace6/proto/v1/policy.proto && \
	cp $$out/pace6/proto/v1/* proto/v1/ && rm -r $$out

$(READY): pyproject.toml
	sh make-venv.sh .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	@# A guest cannot write bytecode back, and would compile these anew at each boot.
	$(BIN)/python -m compileall -q cli controller emulation pace6 proto srv6 topologies
	touch $@
