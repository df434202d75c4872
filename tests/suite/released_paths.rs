//! The public paths of `falcon-runtime` 0.1.0, without its optional features. The test is that this file compiles.

#![allow(unused_imports)]

use falcon_runtime::collection::{
    Adder as _, Away as _, Bag as _, Collection as _, Contents as _, Item as _, Items as _, Lent as _,
    LocalCollection as _, PointedCollection as _, Reader as _,
};
use falcon_runtime::cpu::{
    Flag as _, Partial as _, Work as _, edges as _, items as _, listed as _, looking_ahead as _, on_pool as _,
    passing as _, pieces as _, points as _, points_and_hubs as _, points_by_degree as _, range as _, run as _,
    sections as _, soon as _, streaming as _, streaming_rows as _,
};
use falcon_runtime::embed::{Error as _, Graph as _, INVALID as _, IntoEdge as _, NO_POINT as _, Weight as _};
use falcon_runtime::formats::{
    Compression as _, Decimal as _, Format as _, GraphFile as _, Loaded as _, Options as _, ReadError as _,
    Separator as _, Weight as _, WeightType as _, WriteError as _, check_output_name as _, check_room as _, read as _,
    read_points as _,
};
use falcon_runtime::graph::generate::{Edge as _, graph as _, kronecker as _, roads as _, uniform as _};
use falcon_runtime::graph::{
    Arc as _, Arcs as _, BATCH as _, Direction as _, EdgeMap as _, EdgeRange as _, Graph as _, Labels as _,
    MAX_POINTS as _, NO_WEIGHTS as _, Names as _, Payload as _, Point as _, Points as _, Rows as _, Topology as _,
    View as _, Weighted as _,
};
use falcon_runtime::libc::arguments::shielded as _;
use falcon_runtime::libc::format::{
    Amount as _, Conversion as _, Dialect as _, MAX_AMOUNT as _, Piece as _, Size as _, pieces as _,
};
use falcon_runtime::libc::{
    Argument as _, BROKEN_PIPE_STATUS as _, Printable as _, Process as _, STDERR as _, STDIN as _, STDOUT as _,
    atof as _, atol as _, fprintf as _, printf as _, process as _, rtclock as _, snprintf as _, sscanf as _,
    strcmp as _, strncmp as _,
};
use falcon_runtime::memory::heap::{
    Pointer as _, Variable as _, Word as _, argument as _, arguments as _, extent as _, free as _, literal as _,
    malloc as _, offset as _, place as _, read as _, realloc as _, text as _, write_text as _,
};
use falcon_runtime::memory::{
    Array as _, Cells as _, Column as _, Exclusive as _, Integer as _, Number as _, Outcome as _, Place as _,
    Pointer as _, Scalar as _, Shared as _, Storage as _,
};
use falcon_runtime::ops::{
    INVALID as _, count as _, counted as _, div as _, index as _, max as _, min as _, random as _, rem as _, skip as _,
};
use falcon_runtime::prelude::{
    Cells as _, Collection as _, Column as _, Direction as _, Flag as _, Graph as _, Items as _, LocalCollection as _,
    NO_WEIGHTS as _, Partial as _, Place as _, Point as _, PointedCollection as _, Pointer as _, Scalar as _,
    Shared as _, Topology as _, Work as _, collection_item as _, cpu as _, heap as _, libc as _, ops as _, set as _,
    stop as _,
};
use falcon_runtime::ranks::changes::{decode as _, encode as _};
use falcon_runtime::ranks::{
    CONTROL as _, FILES as _, GRAPH as _, Label as _, Partition as _, Transport as _, Wire as _, all_gather as _,
    all_to_all as _, barrier as _, connect as _, count as _, decoded as _, each_list as _, encoded as _, exchange as _,
    fetch as _, in_loop as _, is_connected as _, list_from as _, rank as _, route as _, send_to_first as _,
    set_in_loop as _, sum as _, value_from as _,
};
use falcon_runtime::set::{find as _, union as _};
use falcon_runtime::settings::{
    MAX_THREADS as _, agree as _, devices as _, force_undirected as _, gpu_limits as _, message_bytes as _,
    stats_file as _, synchronises_all as _, threads as _, undirected as _,
};
use falcon_runtime::shader::{
    Access as _, ArrayUse as _, BINDINGS_END as _, BINDINGS_START as _, FIXED_PARAMETERS as _, Fault as _,
    Interface as _, Layout as _, MOST_VALUES as _, PIECE_EDGES as _, Page as _, WORKGROUP_SIZE as _, Word as _,
};
use falcon_runtime::stats::{
    Purpose as _, count_device as _, count_loop as _, count_rank as _, count_sent as _, count_transfer as _,
    gather as _, is_wanted as _, measure as _, note_loop as _, save as _, share_time as _,
};
use falcon_runtime::stop::{
    Stop as _, catch as _, check_stack as _, error as _, exit as _, fail as _, note_stack as _,
};
use falcon_runtime::{collection_item as _, wire_value as _};
