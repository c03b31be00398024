"""How the samplers and special functions become machine code, and how Python reaches their memory."""
