"""From LLVM assembly to machine code in this process."""

import weakref

from llvmlite import binding
from llvmlite.binding.newpassmanagers import NewPassManager

from spcf.compiler.blas import ONE_THREAD
from spcf.compiler.linking import native_addresses
from spcf.compiler.llvm import Code, Module, Target
from spcf.native.library import processor
from spcf.primitives import OPERATIONS

_HUGE = 40_000  # instructions: past this, optimising would take more than a few seconds, and is skipped
_TIDYING = (
    "always_inliner",
    "global_dead_code_eliminate",
    "sroa",
    "simplify_cfg",
    "instruction_combine",
    "loop_rotate",
    "simplify_cfg",
)


def host() -> Target:
    return Target(*processor())


class MachineCode:
    """Owns the code of a module, which lasts as long as this does, and knows the `address` of its entry."""

    def __init__(self, entry: Code) -> None:
        host()
        module = entry.module
        addresses = native_addresses(module.symbols.values())  # first, since it may fail
        is_huge = module.size > _HUGE
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=module.target.cpu, features=module.target.features, opt=0 if is_huge else 2, jit=True
        )
        context = binding.create_context()  # the global one would keep every constant and type for ever
        parsed = binding.parse_assembly(str(module), context)
        parsed.triple, parsed.data_layout = machine.triple, str(machine.target_data)
        parsed.verify()
        if not is_huge:
            _optimise(parsed, machine, module)
        if not addresses.keys() <= OPERATIONS.keys():
            ONE_THREAD.while_alive(self)
        for name, operation in module.symbols.items():
            binding.add_symbol(name, addresses[operation])
        self._engine = binding.create_mcjit_compiler(parsed, machine)
        weakref.finalize(self, _close, self._engine, context).atexit = False
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(entry.name)


def _close(engine: binding.ExecutionEngine, context: binding.ContextRef) -> None:
    """In this order, which a collection of garbage need not keep."""
    engine.close()
    context.close()


def _optimise(module: binding.ModuleRef, machine: binding.TargetMachine, source: Module) -> None:
    """Tidy every function, and simplify those that come from the program."""
    options = binding.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = False
    tidying = binding.create_new_module_pass_manager()
    for name in _TIDYING:
        getattr(tidying, f"add_{name}_pass")()
    _run_once(tidying, module, binding.create_pass_builder(machine, options))
    thorough = {function.name for function in source.functions if function.is_from_program}
    for function in module.functions:
        if function.name in thorough:
            builder = binding.create_pass_builder(machine, options)
            _run_once(builder.getFunctionPassManager(), function, builder)


def _run_once(passes: NewPassManager, code: object, builder: binding.PassBuilder) -> None:
    """Free `passes` afterwards. Closing them does not: llvmlite's base classes are in the wrong order."""
    passes.run(code, builder)
    NewPassManager._dispose(passes)
    passes.detach()
