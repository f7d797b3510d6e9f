from .lammps_input import export_lammps as export_lammps
from .openmm_xml import export_openmm as export_openmm
from .xyz import export_configuration as export_configuration
