"""From LLVM assembly to machine code in this process."""

from functools import cache

from llvmlite import binding

from spcf.compiler.llvm import Code, Target

# Optimisation takes time that grows faster than the code. Past this many instructions it is mostly skipped.
_HUGE = 30_000


@cache
def host() -> Target:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # the system will not say, and the processor's name implies the usual ones
        features = ""
    return Target(binding.get_host_cpu_name(), features)


class MachineCode:
    """Owns the code of a module, which lasts as long as this does, and knows the `address` of its entry."""

    def __init__(self, entry: Code) -> None:
        host()
        module = entry.module
        huge = module.size > _HUGE
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=module.target.cpu, features=module.target.features, opt=0 if huge else 2, jit=True
        )
        self._context = binding.create_context()
        parsed = binding.parse_assembly(str(module), self._context)
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        parsed.verify()
        if not huge:
            _optimise(parsed, machine)
        for name, address in module.symbols.items():
            binding.add_symbol(name, address)
        self._engine = binding.create_mcjit_compiler(parsed, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(entry.name)

    def __del__(self) -> None:
        if engine := getattr(self, "_engine", None):
            engine.close()  # before the context that its module lives in


def _optimise(module: binding.ModuleRef, machine: binding.TargetMachine) -> None:
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False  # kernels are written as vectors
    options.loop_unrolling = options.loop_interleaving = False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
