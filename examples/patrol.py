"""Check a model that stormpy built, and walk along an optimal scheduler."""

from pathlib import Path

import stormpy

import storm_lazy

program = stormpy.parse_prism_program(Path(__file__).with_name("robot.nm"))
patrol = stormpy.parse_property('Pmax=? [ (G F "west") & (G F "east") ]', program)
model = stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True))

result = storm_lazy.model_checking(model, patrol, extract_scheduler=True)
state = model.initial_states[0]
print(f"The robot patrols both rooms with probability {result.get_value(state):.4f}")

scheduler = result.scheduler
memory = scheduler.initial_memory(state)
for _ in range(6):
    row = model.get_choice_index(state, scheduler.choice(state, memory))
    print("  take", *model.choice_labeling.get_labels_of_choice(row))
    state = max(model.transition_matrix.get_row(row), key=lambda entry: entry.value).column
    memory = scheduler.update(memory, state)

chain = scheduler.induced_chain()
confirmed = stormpy.model_checking(chain, stormpy.parse_property('P=? [ (G F "west") & (G F "east") ]'))
print(f"Storm, on the induced chain: {confirmed.get_value(chain.initial_states[0]):.4f}")
