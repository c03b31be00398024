"""How sampler code becomes machine code, and how Python reaches the memory that it works on."""
